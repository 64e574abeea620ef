/** Caps each counter's keys, since clients choose close codes and applications error codes. */
const MAX_KEYS = 500;

export class Counter {
  readonly #counts = new Map<string, { count: number }>();

  /** Returns the mutable count for `key`. A hot path can keep it to skip the look-up. */
  of(key: string): { count: number } {
    const known = this.#counts.get(key);
    if (known) return known;
    if (this.#counts.size >= MAX_KEYS && key !== "other") return this.of("other");
    return this.#counts.set(key, { count: 0 }).get(key)!;
  }

  read(): Record<string, number> {
    return Object.fromEntries(Array.from(this.#counts, ([key, { count }]) => [key, count]));
  }
}

export class Counters {
  packets = 0;
  readonly deliveries: Counter = new Counter();
  readonly errors: Counter = new Counter();
  readonly closes: Counter = new Counter();
  readonly recoveries: Counter = new Counter();
}
