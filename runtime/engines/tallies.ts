const MOST_TALLIES = 200_000;

/** Counters that each start again when their window is over. */
export class Tallies {
  readonly #counts = new Map<string, { count: number; until: number }>();

  add(name: string, windowMs: number): number {
    const now = Date.now();
    const tally = this.#counts.get(name);
    if (tally && tally.until > now) return ++tally.count;
    this.#counts.delete(name);
    if (this.#counts.size >= MOST_TALLIES) this.#makeRoom(now);
    this.#counts.set(name, { count: 1, until: now + windowMs });
    return 1;
  }

  /** Clients can choose names. Those that are over go first, and then the oldest. */
  #makeRoom(now: number): void {
    for (const [name, { until }] of this.#counts) if (until <= now) this.#counts.delete(name);
    for (const name of this.#counts.keys()) {
      if (this.#counts.size <= MOST_TALLIES * 0.9) break;
      this.#counts.delete(name);
    }
  }
}
