import type { Position } from "../api/store-driver.ts";
import { pollUntil } from "../connections/outbox.ts";
import type { Engine, RecordedEvent } from "../engines/engine.ts";
import { continues, type HistoryHead } from "../engines/history/runs.ts";
import { NEVER } from "../stores/driver.ts";
import type { Subscription } from "./subscription.ts";

const PAGE = { before: NEVER, from: "oldest", limit: 1000, bytes: 256 * 1024 } as const;
/** At most this many of a connection's replays hold a page of history at once. The rest wait. */
const MAX_PAGES = 8;
const MAX_SKIPPED = 10_000;

export interface ReplayParts {
  readonly engine: Pick<Engine, "broker">;
  /** Ends a subscription whose missed events are no longer in the history. */
  gap(subscription: Subscription): void;
}

/**
 * Sends a subscriber the events that it missed, as fast as it reads. Events published meanwhile are
 * also read from the history, because buffering them could take unbounded memory.
 */
export class Replay {
  readonly #subscription: Subscription;
  readonly #parts: ReplayParts;
  readonly #epoch: string;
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

  /** Returns undefined if the history no longer has every event after `since`. */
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

  /** Extends the replay to include an event that was published while it was running. */
  extendTo(offset: number, skipped: boolean): void {
    this.#newest = Math.max(this.#newest, offset);
    // Deferred, because giving up runs hooks, which must not publish during this delivery.
    if (skipped && this.#skipped.add(offset).size === MAX_SKIPPED) {
      queueMicrotask(() => this.#giveUp());
    }
  }

  /** Sends events until the subscriber has caught up, or its subscription is held or ended. */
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
      // The engine has already reported the store's failure.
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

  /** Reads the next page. Returns false unless it starts right after the last event sent. */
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
