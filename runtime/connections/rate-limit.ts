/** A token bucket for one connection's packets, with bursts of twice the rate. */
export class RateLimit {
  readonly #perSecond: number;
  #tokens: number;
  #filledAt = performance.now();
  #refused = 0;

  constructor(perSecond: number) {
    this.#perSecond = perSecond;
    this.#tokens = perSecond * 2;
  }

  /** `abusive` means that a whole burst was refused without the sender easing off. */
  take(): "allowed" | "refused" | "abusive" {
    const burst = this.#perSecond * 2;
    const now = performance.now();
    this.#tokens = Math.min(burst, this.#tokens + (now - this.#filledAt) * this.#perSecond / 1000);
    this.#filledAt = now;
    if (this.#tokens < 1) return ++this.#refused > burst ? "abusive" : "refused";
    if (this.#tokens > this.#perSecond) this.#refused = 0;
    this.#tokens--;
    return "allowed";
  }
}
