import type { Clock } from "../base/clock.ts";
import { Queue } from "../collections/queue.ts";

const SHARES = 8;
const MIN_SHARE = 32 * 1024 * 1024;

/** Returns the total that a budget needs for each sender's share to be at least `share` bytes. */
export function totalForShare(share: number): number {
  return Math.max(MIN_SHARE, share) * SHARES;
}

/** A byte quota for all senders together. Any one sender may use only a share of it. */
export class Budget {
  readonly total: number;
  readonly share: number;
  readonly #clock: Clock;
  readonly #bySender = new Map<string | undefined, number>();
  /** The pending refunds of `spendFor`, grouped by the second in which they are due. */
  readonly #refunds = new Queue<{ time: number; bySender: Map<string | undefined, number> }>();
  #spent = 0;

  constructor(total: number, clock: Clock) {
    this.total = total;
    this.share = Math.max(MIN_SHARE, Math.floor(total / SHARES));
    this.#clock = clock;
  }

  /** Returns the limit that `bytes` more would exceed, if any. With no sender, only the total. */
  exceededBy(sender: string | undefined, bytes: number): "share" | "total" | undefined {
    while (this.#refunds.length > 0 && this.#refunds.at(0)!.time <= this.#clock.now()) {
      for (const [each, spent] of this.#refunds.shift()!.bySender) this.refund(each, spent);
    }
    const own = sender === undefined ? -Infinity : this.#bySender.get(sender) ?? 0;
    if (own + bytes > this.share) return "share";
    if (this.#spent + bytes > this.total) return "total";
  }

  spend(sender: string | undefined, bytes: number): void {
    const own = (this.#bySender.get(sender) ?? 0) + bytes;
    if (own > 0) this.#bySender.set(sender, own);
    else this.#bySender.delete(sender);
    this.#spent += bytes;
  }

  refund(sender: string | undefined, bytes: number): void {
    this.spend(sender, -bytes);
  }

  /** Spends bytes, and refunds them after `ms`. Every call must pass the same `ms`. */
  spendFor(ms: number, sender: string | undefined, bytes: number): void {
    const time = Math.ceil((this.#clock.now() + ms) / 1000) * 1000;
    let last = this.#refunds.at(this.#refunds.length - 1);
    if (last?.time !== time) this.#refunds.push(last = { time, bySender: new Map() });
    last.bySender.set(sender, (last.bySender.get(sender) ?? 0) + bytes);
    this.spend(sender, bytes);
  }
}
