/** Tokens are drawn this share of a second's worth at a time, which saves reading the clock. */
const HANDFUL = 1 / 128;

/** `abusive` means that a whole burst was refused without the sender easing off. */
export type Verdict = "allowed" | "refused" | "abusive";

/** A token bucket for one connection's packets, with bursts of twice the rate. */
export class RateLimit {
  #drawn = 0;
  readonly #perSecond: number;
  #tokens: number;
  #filledAt = performance.now();
  #refused = 0;

  constructor(perSecond: number) {
    this.#perSecond = perSecond;
    this.#tokens = perSecond * 2;
  }

  take(): Verdict {
    if (this.#drawn === 0) this.#draw();
    if (this.#drawn === 0) return ++this.#refused > this.#perSecond * 2 ? "abusive" : "refused";
    this.#drawn--;
    return "allowed";
  }

  /** Undoes a `take`. */
  giveBack(verdict: Verdict): void {
    if (verdict === "allowed") this.#drawn++;
    else this.#refused--;
  }

  #draw(): void {
    const now = performance.now();
    const earned = (now - this.#filledAt) * this.#perSecond / 1000;
    this.#tokens = Math.min(this.#perSecond * 2, this.#tokens + earned);
    this.#filledAt = now;
    if (this.#tokens > this.#perSecond) this.#refused = 0;
    this.#drawn = Math.min(Math.floor(this.#tokens), Math.ceil(this.#perSecond * HANDFUL));
    this.#tokens -= this.#drawn;
  }
}
