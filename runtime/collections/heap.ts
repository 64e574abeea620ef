/** A min-heap, ordered by `time`. */
export class Heap<Item extends { readonly time: number }> {
  #items: Item[] = [];

  get size(): number {
    return this.#items.length;
  }

  get first(): Item | undefined {
    return this.#items[0];
  }

  push(item: Item): void {
    const items = this.#items;
    let at = items.length;
    for (let parent; at > 0 && items[parent = (at - 1) >> 1]!.time > item.time; at = parent) {
      items[at] = items[parent]!;
    }
    items[at] = item;
  }

  shift(): Item | undefined {
    const items = this.#items;
    const [first, last] = [items[0], items.pop()!];
    if (items.length === 0) return first;
    let at = 0;
    for (let child; (child = at * 2 + 1) < items.length; at = child) {
      if (child + 1 < items.length && items[child + 1]!.time < items[child]!.time) child++;
      if (items[child]!.time >= last.time) break;
      items[at] = items[child]!;
    }
    items[at] = last;
    return first;
  }

  keepOnly(wanted: (item: Item) => boolean): void {
    this.#items = this.#items.filter(wanted).sort((a, b) => a.time - b.time);
  }
}
