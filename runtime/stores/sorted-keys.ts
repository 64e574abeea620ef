const MAX_RUN = 512;

/** Orders by code point, as databases order UTF-8. JavaScript's `<` differs for emoji. */
export function compareKeys(a: string, b: string): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    if (a[i] !== b[i]) return a.codePointAt(i)! - b.codePointAt(i)!;
  }
  return a.length - b.length;
}

/** A sorted set, split into short arrays so that an insertion or deletion shifts only one. */
export class SortedKeys {
  readonly #runs: string[][] = [[]];

  /** `key` must not be in the set. */
  add(key: string): void {
    const [index, run, at] = this.#locate(key);
    run.splice(at, 0, key);
    if (run.length > MAX_RUN) this.#runs.splice(index + 1, 0, run.splice(MAX_RUN / 2));
  }

  /** `key` must be in the set. */
  delete(key: string): void {
    const [index, run, at] = this.#locate(key);
    run.splice(at, 1);
    if (run.length === 0 && this.#runs.length > 1) this.#runs.splice(index, 1);
  }

  *from(first: string): Generator<string> {
    const [start, run, at] = this.#locate(first);
    yield* run.slice(at);
    for (let index = start + 1; index < this.#runs.length; index++) yield* this.#runs[index]!;
  }

  #locate(key: string): [index: number, run: string[], at: number] {
    const runs = this.#runs;
    const index = firstNotBelow(runs.length - 1, (i) => compareKeys(runs[i]!.at(-1)!, key));
    const run = runs[index]!;
    return [index, run, firstNotBelow(run.length, (i) => compareKeys(run[i]!, key))];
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
