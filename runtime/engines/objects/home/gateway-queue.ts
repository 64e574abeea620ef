import { DONE, within } from "../../../base/awaitable.ts";
import { systemClock } from "../../../base/clock.ts";
import { Queue } from "../../../collections/queue.ts";
import { newEpoch } from "../../../stores/driver.ts";
import { LASTING_MS } from "../call-client.ts";
import type { Item, Parcel, Receipt } from "../calls.ts";

export interface GatewayQueueParts {
  /** Resolves when the gateway has taken the parcel. Without one, it only finds out who is there. */
  send(parcel: Parcel | undefined): Promise<void>;
  /** Notes, in a way that outlasts a reset, whether the gateway lacks news that has been acknowledged. */
  noteDebt(owes: boolean): void;
}

/** How long a slow gateway may hold up a publish. */
const PATIENCE_MS = 1000;
const PARCEL_LENGTH = 2 ** 20;
/** What may wait for a gateway that cannot be reached. */
const MAX_LENGTH = 16 * 2 ** 20;
const MAX_PAUSE_MS = 5000;

/**
 * What a home has to tell one gateway, until that has confirmed it. It is only in memory, so a call
 * is not answered until its news has arrived, or a row says that the gateway is owed some.
 */
export class GatewayQueue {
  readonly #parts: GatewayQueueParts;
  /** A later stream has a greater name. */
  readonly #stream = systemClock.now().toString(36) + newEpoch();
  readonly #items = new Queue<{ readonly item: Item; readonly length: number }>();
  #length = 0;
  /** How many items have been confirmed, or given up. */
  #done = 0;
  #owes: boolean;
  /** Resolves when a round that has yet to begin is over. */
  #next: PromiseWithResolvers<void> | undefined;
  #flushed: { readonly round: Promise<void>; readonly waited: Promise<void> } | undefined;
  #sending = false;
  /** Whether a round has outlasted its patience, and is still not over. */
  #isSilent = false;

  /** If it `owes` news from before a reset, all that it can tell is that some is lost. */
  constructor(parts: GatewayQueueParts, owes: boolean) {
    this.#parts = parts;
    this.#owes = owes;
    if (owes) this.#giveUp();
  }

  get owes(): boolean {
    return this.#owes;
  }

  /** Whether one parcel would not hold it all. */
  get isLong(): boolean {
    return this.#length > PARCEL_LENGTH;
  }

  add(item: Item, length: number): void {
    if (this.#owes && this.#length > MAX_LENGTH) this.#giveUp();
    this.#items.push({ item, length });
    this.#length += length;
  }

  /** Resolves when the gateway has answered a call made after this, or has been noted as owed. */
  flush(): Promise<void> {
    const { promise } = this.#next ??= Promise.withResolvers();
    if (!this.#sending) void this.#send();
    if (this.#isSilent && this.#items.length > 0) this.#owe(true);
    if (this.#owes || this.#isSilent) return DONE;
    if (this.#flushed?.round !== promise) {
      this.#flushed = { round: promise, waited: this.#wait(promise) };
    }
    return this.#flushed.waited;
  }

  /** The next of the items that come after the `after`th. */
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

  /** The gateway has lost the sockets that all this was for. */
  clear(): void {
    this.confirm([this.#stream, Infinity]);
  }

  async #wait(round: Promise<void>): Promise<void> {
    if (await within(PATIENCE_MS, round)) return;
    if (this.#flushed?.round === round) this.#flushed = undefined;
    this.#isSilent = true;
    if (this.#items.length > 0) this.#owe(true);
  }

  async #send(): Promise<void> {
    this.#sending = true;
    // The other calls of a batch add their news first.
    await DONE;
    for (let round; (round = this.#next);) {
      this.#next = undefined;
      await this.#sendUpTo(this.#done + this.#items.length);
      // What was acknowledged on the strength of the debt has now arrived, unless more is waiting.
      if (!this.#next && this.#items.at(0)?.item.kind !== "lost") this.#owe(false);
      this.#isSilent = false;
      round.resolve();
    }
    this.#sending = false;
  }

  async #sendUpTo(last: number): Promise<void> {
    const end = systemClock.now() + LASTING_MS;
    for (let pause = 50, isHeard = false; !isHeard || this.#done < last;) {
      const parcel = this.parcel();
      isHeard = await this.#parts.send(parcel).then(() => true, () => false);
      if (isHeard && parcel) this.confirm([parcel.stream, parcel.first + parcel.items.length - 1]);
      if (isHeard) continue;
      if (this.#done >= last) return;
      if (systemClock.now() > end) return this.#giveUp();
      await new Promise((resolve) =>
        setTimeout(resolve, pause = Math.min(pause * 2, MAX_PAUSE_MS))
      );
    }
  }

  #giveUp(): void {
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
    this.#parts.noteDebt(this.#owes = owes);
  }
}
