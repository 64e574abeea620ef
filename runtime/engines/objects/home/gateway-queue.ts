import { DONE, sleep, within } from "../../../base/awaitable.ts";
import { systemClock } from "../../../base/clock.ts";
import { Queue } from "../../../collections/queue.ts";
import { newEpoch } from "../../../stores/driver.ts";
import { LASTING_MS } from "../call-client.ts";
import type { Item, Parcel, Receipt } from "../calls.ts";

export interface GatewayQueueParts {
  /** Sends a batch of updates. Given none, only checks whether the gateway has restarted. */
  send(parcel: Parcel | undefined): Promise<void>;
  /** Stores durably whether the gateway lacks updates for writes that were already acknowledged. */
  storeDebt(owes: boolean): void;
}

const MAX_FLUSH_WAIT_MS = 1000;
const PARCEL_LENGTH = 2 ** 20;
/** The most that may be queued for an unreachable gateway, before the queue is discarded. */
const MAX_LENGTH = 16 * 2 ** 20;
const MAX_PAUSE_MS = 5000;

/**
 * A home's updates for one gateway, kept in memory until the gateway confirms them. A reset would
 * lose them, so a write is answered only once its update has arrived, or once a "debt" is stored: a
 * row which records that the gateway is missing updates.
 */
export class GatewayQueue {
  readonly #parts: GatewayQueueParts;
  /** This queue's id. It starts with the time, so that newer ids sort after older ones. */
  readonly #stream = systemClock.now().toString(36) + newEpoch();
  readonly #items = new Queue<{ readonly item: Item; readonly length: number }>();
  #length = 0;
  /** How many items have been confirmed or discarded. */
  #done = 0;
  #owes: boolean;
  /** Resolves when the next round of sending, which has not started yet, is finished. */
  #next: PromiseWithResolvers<void> | undefined;
  #flushed: { readonly round: Promise<void>; readonly waited: Promise<void> } | undefined;
  #sending = false;
  #isOverdue = false;

  /** `owes` is true if a reset lost queued updates. The gateway is then sent a `lost` item. */
  constructor(parts: GatewayQueueParts, owes: boolean) {
    this.#parts = parts;
    this.#owes = owes;
    if (owes) this.#markLost();
  }

  get owes(): boolean {
    return this.#owes;
  }

  get isLong(): boolean {
    return this.#length > PARCEL_LENGTH;
  }

  add(item: Item, length: number): void {
    if (this.#owes && this.#length > MAX_LENGTH) this.#markLost();
    this.#items.push({ item, length });
    this.#length += length;
  }

  /**
   * Sends the queued updates, and resolves once the gateway confirms them. If the gateway is slow,
   * resolves as soon as the store records that it is missing updates.
   */
  flush(): Promise<void> {
    const { promise } = this.#next ??= Promise.withResolvers();
    if (!this.#sending) void this.#send();
    if (this.#isOverdue && this.#items.length > 0) this.#owe(true);
    if (this.#owes || this.#isOverdue) return DONE;
    if (this.#flushed?.round !== promise) {
      this.#flushed = { round: promise, waited: this.#wait(promise) };
    }
    return this.#flushed.waited;
  }

  /** Returns the next parcel of items whose numbers are greater than `after`. */
  parcel(after: number = 0): Parcel | undefined {
    const [items, skipped] = [[] as Item[], Math.max(0, after - this.#done)];
    for (let i = skipped, room = PARCEL_LENGTH; i < this.#items.length && room > 0; i++) {
      const { item, length } = this.#items.at(i)!;
      items.push(item);
      room -= length;
    }
    return items.length > 0
      ? { stream: this.#stream, first: this.#done + skipped + 1, items }
      : undefined;
  }

  confirm([stream, n]: Receipt): void {
    if (stream !== this.#stream) return;
    this.#dropUpTo(n);
    if (this.#items.length === 0) this.#owe(false);
  }

  /** Discards the queue. Call this when the gateway has lost its sockets. */
  clear(): void {
    this.confirm([this.#stream, Infinity]);
  }

  async #wait(round: Promise<void>): Promise<void> {
    if (await within(MAX_FLUSH_WAIT_MS, round)) return;
    if (this.#flushed?.round === round) this.#flushed = undefined;
    this.#isOverdue = true;
    if (this.#items.length > 0) this.#owe(true);
  }

  async #send(): Promise<void> {
    this.#sending = true;
    // Yield first, so that the other calls in the same batch can queue their updates.
    await DONE;
    for (let round; (round = this.#next);) {
      this.#next = undefined;
      await this.#sendUpTo(this.#done + this.#items.length);
      // Record that the gateway has caught up, unless more is waiting to be sent.
      if (!this.#next && this.#items.at(0)?.item.kind !== "lost") this.#owe(false);
      this.#isOverdue = false;
      round.resolve();
    }
    this.#sending = false;
  }

  async #sendUpTo(last: number): Promise<void> {
    const end = systemClock.now() + LASTING_MS;
    for (let pause = 50, answered = false; !answered || this.#done < last;) {
      const parcel = this.parcel();
      answered = await this.#parts.send(parcel).then(() => true, () => false);
      if (answered && parcel) this.confirm([parcel.stream, parcel.first + parcel.items.length - 1]);
      if (answered) continue;
      if (this.#done >= last) return;
      if (systemClock.now() > end) return this.#markLost();
      await sleep(pause = Math.min(pause * 2, MAX_PAUSE_MS));
    }
  }

  #markLost(): void {
    this.#dropUpTo(Infinity);
    this.add({ kind: "lost" }, 0);
  }

  #dropUpTo(n: number): void {
    for (; this.#done < n && this.#items.length > 0; this.#done++) {
      this.#length -= this.#items.shift()!.length;
    }
  }

  #owe(owes: boolean): void {
    if (owes === this.#owes) return;
    this.#parts.storeDebt(this.#owes = owes);
  }
}
