import { systemClock } from "../base/clock.ts";

/** A token bucket for the memory that one connection's dense JSON may use. Refills in a second. */
export class ParseBudget {
  readonly #perSecond: number;
  #left: number;
  #filledAt = systemClock.now();

  constructor(perSecond: number) {
    this.#left = this.#perSecond = perSecond;
  }

  /**
   * Charges for a message, going into debt if necessary. Returns the milliseconds until another of
   * that size is affordable. While already in debt, it charges nothing and returns undefined.
   */
  spend(bytes: number): number | undefined {
    const now = systemClock.now();
    const earned = Math.max(0, now - this.#filledAt) * this.#perSecond / 1000;
    this.#left = Math.min(this.#perSecond, this.#left + earned);
    this.#filledAt = now;
    if (this.#left < 0) return undefined;
    const price = Math.min(bytes, this.#perSecond);
    this.#left -= price;
    return Math.max(0, price - this.#left) * 1000 / this.#perSecond;
  }
}
