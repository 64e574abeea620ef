import { weightOf } from "./footprint.ts";

/** A bounded map that evicts the least recently set names. A long name counts as several. */
export class RecentMap<Value> {
  readonly #max: number;
  // Evicts a whole map at a time, because repeatedly finding one Map's oldest entry is slow.
  #newer = new Map<string, Value>();
  #older = new Map<string, Value>();
  #places = 0;

  /** The map keeps at least the last `max` entries, and at most twice that many. */
  constructor(max: number) {
    this.#max = max;
  }

  get(name: string): Value | undefined {
    return this.#newer.get(name) ?? this.#older.get(name);
  }

  set(name: string, value: Value): void {
    if (!this.#newer.has(name)) {
      if (this.#places >= this.#max) {
        [this.#older, this.#newer, this.#places] = [this.#newer, new Map(), 0];
      }
      this.#older.delete(name);
      this.#places += weightOf(name);
    }
    this.#newer.set(name, value);
  }

  delete(name: string): void {
    if (this.#newer.delete(name)) this.#places -= weightOf(name);
    this.#older.delete(name);
  }

  entries(): [string, Value][] {
    return [...this.#older, ...this.#newer];
  }
}
