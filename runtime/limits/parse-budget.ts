import { systemClock } from "../base/clock.ts";

/** How much memory one connection's unusually dear JSON may still take. It fills up in a second. */
export class ParseBudget {
  readonly #perSecond: number;
  #left: number;
  #filledAt = systemClock.now();

  constructor(perSecond: number) {
    this.#left = this.#perSecond = perSecond;
  }

  /**
   * Pays for a message, if need be on credit, and gives the milliseconds until another like it could
   * be paid for. Gives nothing, and pays nothing, while earlier credit is still owed.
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
