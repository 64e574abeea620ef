import { stopwatch } from "../base/clock.ts";

/** Tokens are drawn in batches, of this fraction of the rate, to read the clock less often. */
const BATCH_FRACTION = 1 / 128;

/** `abusive` means that a full burst of packets was refused and the sender has not slowed down. */
export type Verdict = "allowed" | "refused" | "abusive";

/** A token bucket for one connection's packets, with bursts of twice the rate. */
export class RateLimit {
  #drawn = 0;
  readonly #perSecond: number;
  #tokens: number;
  #filledAt = stopwatch();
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

  refund(verdict: Verdict): void {
    if (verdict === "allowed") this.#drawn++;
    else this.#refused--;
  }

  #draw(): void {
    const now = stopwatch();
    const earned = (now - this.#filledAt) * this.#perSecond / 1000;
    this.#tokens = Math.min(this.#perSecond * 2, this.#tokens + earned);
    this.#filledAt = now;
    if (this.#tokens > this.#perSecond) this.#refused = 0;
    this.#drawn = Math.min(Math.floor(this.#tokens), Math.ceil(this.#perSecond * BATCH_FRACTION));
    this.#tokens -= this.#drawn;
  }
}
