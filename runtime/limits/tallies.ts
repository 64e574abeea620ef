import { detached, placesFor } from "../collections/footprint.ts";

const MAX_TALLIES = 200_000;

/** Counters that each start again when their window is over. */
export class Tallies {
  readonly #counts = new Map<string, { count: number; until: number }>();
  #places = 0;

  add(name: string, windowMs: number, amount: number = 1): number {
    const now = Date.now();
    const tally = this.#counts.get(name);
    if (tally && tally.until > now) return tally.count += amount;
    this.#delete(name);
    if (this.#places >= MAX_TALLIES) this.#makeRoom(now);
    this.#counts.set(detached(name), { count: amount, until: now + windowMs });
    this.#places += placesFor(name);
    return amount;
  }

  /** The count, or 0 if its window is over. */
  get(name: string): number {
    const tally = this.#counts.get(name);
    return tally && tally.until > Date.now() ? tally.count : 0;
  }

  /** Clients can choose names. Those that are over go first, and then the oldest. */
  #makeRoom(now: number): void {
    for (const [name, { until }] of this.#counts) if (until <= now) this.#delete(name);
    for (const name of this.#counts.keys()) {
      if (this.#places <= MAX_TALLIES * 0.9) break;
      this.#delete(name);
    }
  }

  #delete(name: string): void {
    if (this.#counts.delete(name)) this.#places -= placesFor(name);
  }
}
