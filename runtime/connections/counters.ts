/** Clients can choose close codes, and applications error codes. */
const MAX_KEYS = 500;

export class Counter {
  readonly #counts = new Map<string, { count: number }>();

  /** The cell to add to, which a hot path can hold on to. */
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
