/** How much memory one connection's unusually dear JSON may still take. It fills up in a second. */
export class ParseBudget {
  readonly #perSecond: number;
  #left: number;
  #filledAt = Date.now();

  constructor(perSecond: number) {
    this.#left = this.#perSecond = perSecond;
  }

  /** A full budget pays for any message, so that none is refused for good. */
  spend(bytes: number): boolean {
    const now = Date.now();
    const earned = Math.max(0, now - this.#filledAt) * this.#perSecond / 1000;
    this.#left = Math.min(this.#perSecond, this.#left + earned);
    this.#filledAt = now;
    const price = Math.min(bytes, this.#perSecond);
    if (price > this.#left) return false;
    this.#left -= price;
    return true;
  }
}
