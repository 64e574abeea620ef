import type { Clock } from "../base/clock.ts";
import { Queue } from "../collections/queue.ts";

/** One sender may have an eighth of a budget, or `MIN_SHARE` bytes if that is more. */
const SHARES = 8;
const MIN_SHARE = 32 * 1024 * 1024;

/** The size of a budget in which each sender may have at least `share` bytes. */
export function totalForShare(share: number): number {
  return Math.max(MIN_SHARE, share) * SHARES;
}

/** Bytes that all senders spend together, of which one sender can take only a share. */
export class Budget {
  readonly total: number;
  readonly share: number;
  readonly #clock: Clock;
  readonly #bySender = new Map<string | undefined, number>();
  /** What `spendFor` will refund, with one entry for each second. */
  readonly #refunds = new Queue<{ time: number; bySender: Map<string | undefined, number> }>();
  #spent = 0;

  constructor(total: number, clock: Clock) {
    this.total = total;
    this.share = Math.max(MIN_SHARE, Math.floor(total / SHARES));
    this.#clock = clock;
  }

  /** Which bound these further bytes would pass, if any. Without a sender, only the total counts. */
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

  /** Spends bytes that come back by themselves after `ms`, which must be the same in every call. */
  spendFor(ms: number, sender: string | undefined, bytes: number): void {
    const time = Math.ceil((this.#clock.now() + ms) / 1000) * 1000;
    let last = this.#refunds.at(this.#refunds.length - 1);
    if (last?.time !== time) this.#refunds.push(last = { time, bySender: new Map() });
    last.bySender.set(sender, (last.bySender.get(sender) ?? 0) + bytes);
    this.spend(sender, bytes);
  }
}
