const MAX_CHUNK = 512;

/** Orders by code point, as databases order UTF-8. JavaScript's `<` differs for emoji. */
export function compareKeys(a: string, b: string): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    if (a[i] !== b[i]) return a.codePointAt(i)! - b.codePointAt(i)!;
  }
  return a.length - b.length;
}

/** A sorted set, split into short arrays so that an insertion or deletion shifts only one. */
export class SortedKeys {
  readonly #chunks: string[][] = [[]];

  /** `key` must not be in the set. */
  add(key: string): void {
    const [index, chunk, at] = this.#locate(key);
    chunk.splice(at, 0, key);
    if (chunk.length > MAX_CHUNK) this.#chunks.splice(index + 1, 0, chunk.splice(MAX_CHUNK / 2));
  }

  /** `key` must be in the set. */
  delete(key: string): void {
    const [index, chunk, at] = this.#locate(key);
    chunk.splice(at, 1);
    if (chunk.length === 0 && this.#chunks.length > 1) this.#chunks.splice(index, 1);
  }

  *from(first: string): Generator<string> {
    const [start, chunk, at] = this.#locate(first);
    yield* chunk.slice(at);
    for (let index = start + 1; index < this.#chunks.length; index++) yield* this.#chunks[index]!;
  }

  #locate(key: string): [index: number, chunk: string[], at: number] {
    const chunks = this.#chunks;
    const index = firstNotBelow(chunks.length - 1, (i) => compareKeys(chunks[i]!.at(-1)!, key));
    const chunk = chunks[index]!;
    return [index, chunk, firstNotBelow(chunk.length, (i) => compareKeys(chunk[i]!, key))];
  }
}

function firstNotBelow(length: number, compare: (index: number) => number): number {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compare(middle) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
