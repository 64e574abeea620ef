import type { Clock } from "../base/clock.ts";
import { detached, weightOf } from "../collections/footprint.ts";

export type CounterWindow = readonly [count: number, until: number];

/** Stores counters by name. A table may drop a window that has expired. */
export interface WindowTable {
  get(name: string): CounterWindow | undefined;
  set(name: string, window: CounterWindow, now: number): void;
}

/** Fixed-window counters, by name. Each resets a set time after its first increment. */
export class WindowCounters {
  readonly #clock: Clock;
  readonly #table: WindowTable;

  constructor(clock: Clock, table: WindowTable = new WindowsInMemory()) {
    this.#clock = clock;
    this.#table = table;
  }

  /** Adds one, and returns the count. Past `limit` it stores nothing, and returns `limit + 1`. */
  add(name: string, windowMs: number, limit: number = Infinity): number {
    const now = this.#clock.now();
    const [count, until] = this.#current(name, now) ?? [0, now + windowMs];
    if (count < limit) this.#table.set(name, [count + 1, until], now);
    return Math.min(count, limit) + 1;
  }

  has(name: string): boolean {
    return this.#current(name, this.#clock.now()) !== undefined;
  }

  #current(name: string, now: number): CounterWindow | undefined {
    const window = this.#table.get(name);
    return window && window[1] > now ? window : undefined;
  }
}

const MAX_PLACES = 200_000;

/** Has a size limit, since clients choose the names. Evicts expired counters, then the oldest. */
class WindowsInMemory implements WindowTable {
  readonly #windows = new Map<string, CounterWindow>();
  #places = 0;

  get(name: string): CounterWindow | undefined {
    return this.#windows.get(name);
  }

  set(name: string, window: CounterWindow, now: number): void {
    if (window[0] > 1) return void this.#windows.set(name, window);
    this.#delete(name);
    if (this.#places >= MAX_PLACES) this.#makeRoom(now);
    this.#windows.set(detached(name), window);
    this.#places += weightOf(name);
  }

  #makeRoom(now: number): void {
    for (const [name, [, until]] of this.#windows) if (until <= now) this.#delete(name);
    for (const name of this.#windows.keys()) {
      if (this.#places <= MAX_PLACES * 0.9) break;
      this.#delete(name);
    }
  }

  #delete(name: string): void {
    if (this.#windows.delete(name)) this.#places -= weightOf(name);
  }
}
