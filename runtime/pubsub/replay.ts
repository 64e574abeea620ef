import type { Position } from "../api/store-driver.ts";
import { pollUntil } from "../connections/outbox.ts";
import type { Engine, RecordedEvent } from "../engines/engine.ts";
import { continues, type HistoryHead } from "../engines/history/runs.ts";
import { NEVER } from "../stores/driver.ts";
import type { Subscription } from "./subscription.ts";

const PAGE = { before: NEVER, from: "oldest", limit: 1000, bytes: 256 * 1024 } as const;
/** How many of a connection's replays may each have a page in memory. The others wait. */
const MAX_PAGES = 8;
const MAX_SKIPPED = 10_000;

export interface ReplayParts {
  readonly engine: Pick<Engine, "broker">;
  /** Ends a subscription whose missed events are gone. */
  gap(subscription: Subscription): void;
}

/**
 * Brings a subscriber from an old position to the present, as fast as it reads. Live events are not
 * held for it meanwhile, which could take any amount of memory. It reads them from history too.
 */
export class Replay {
  readonly #subscription: Subscription;
  readonly #parts: ReplayParts;
  readonly #epoch: string;
  /** The last offset that the subscriber has. */
  #sent: number;
  #newest: number;
  #page: readonly RecordedEvent[] = [];
  readonly #skipped = new Set<number>();
  #running = false;
  #reading = false;

  private constructor(
    parts: ReplayParts,
    subscription: Subscription,
    since: Position,
    newest: Position,
  ) {
    this.#subscription = subscription;
    this.#parts = parts;
    this.#epoch = newest.epoch;
    this.#sent = since.offset;
    this.#newest = newest.offset;
  }

  /** Gives a replay, or nothing if history no longer has all that came after `since`. */
  static async from(
    parts: ReplayParts,
    subscription: Subscription,
    since: Position,
    newest: HistoryHead,
  ): Promise<Replay | undefined> {
    if (!continues(newest, since)) return undefined;
    const replay = new Replay(parts, subscription, since, newest);
    if (since.offset === newest.offset) return replay;
    if (!await replay.#readPage()) return undefined;
    if (!replay.#mayHoldPage()) replay.#page = [];
    return replay;
  }

  get holdsPage(): boolean {
    return this.#reading || this.#page.length > 0;
  }

  /** An event was delivered live, and this subscriber will need it. */
  passed(offset: number, skipped: boolean): void {
    this.#newest = Math.max(this.#newest, offset);
    // Ending runs hooks, which must not publish in the middle of this delivery.
    if (skipped && this.#skipped.add(offset).size === MAX_SKIPPED) {
      queueMicrotask(() => this.#giveUp());
    }
  }

  /** Sends until it has caught up, or the subscription wants it to stop or wait. */
  async run(): Promise<void> {
    if (this.#running) return;
    this.#running = true;
    const subscription = this.#subscription;
    const { connection, outbox, topic: { name: topic } } = subscription;
    const wanted = (): boolean => subscription.follows(this);
    try {
      while (wanted()) {
        if (this.#sent >= this.#newest) return subscription.caughtUp(this.#sent);
        const next = this.#page[this.#sent + 1 - (this.#page[0]?.offset ?? 0)];
        if (!next) {
          this.#page = [];
          await pollUntil(() => !wanted() || this.#mayHoldPage(), () => this.#reading = true);
          if (wanted() && !await this.#readPage()) return this.#giveUp();
          this.#reading = false;
        } else if (outbox.behind) await outbox.whenReady(wanted, () => {});
        else {
          const { offset } = next;
          const skipped = this.#skipped.delete(offset);
          connection.sendPaced(
            skipped
              ? { type: "skip", topic, offset }
              : { type: "event", topic, label: subscription.label, ...next },
          );
          this.#sent = offset;
        }
      }
    } catch {
      // The store's failure has been reported.
      this.#giveUp();
    } finally {
      this.#running = this.#reading = false;
    }
  }

  #mayHoldPage(): boolean {
    let pages = 0;
    for (const each of this.#subscription.subscriber.subscriptions.values()) {
      if (each.holdsPage && each !== this.#subscription) pages++;
    }
    return pages < MAX_PAGES;
  }

  /** Says whether history goes on right where the subscriber is. */
  async #readPage(): Promise<boolean> {
    const { topic } = this.#subscription;
    const after = this.#sent;
    const { epoch, events } = await this.#parts.engine.broker.history(topic.name, {
      ...PAGE,
      after,
    });
    const hole = events.findIndex(({ offset }, index) => offset !== after + 1 + index);
    this.#page = hole < 0 ? events : events.slice(0, hole);
    return epoch === this.#epoch && this.#page.length > 0;
  }

  #giveUp(): void {
    const subscription = this.#subscription;
    if (subscription.follows(this)) {
      this.#parts.gap(subscription);
    }
  }
}
