/** First in, first out, without the copying that `Array.shift` does once an array is long. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #head = 0;

  get length(): number {
    return this.#items.length - this.#head;
  }

  at(index: number): T | undefined {
    return this.#items[this.#head + index];
  }

  push(item: T): void {
    this.#items.push(item);
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head++] = undefined;
    if (this.#head * 2 >= this.#items.length) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }

  extract(matches: (item: T) => boolean): T[] {
    const all = this.#items.slice(this.#head) as T[];
    const taken: T[] = [];
    this.#items = all.filter((item) => !(matches(item) && taken.push(item)));
    this.#head = 0;
    return taken;
  }
}
