import type { Position } from "../../api/store-driver.ts";
import { Queue } from "../../collections/queue.ts";
import { continues, type HistoryHead } from "../history/runs.ts";
import { fetchMissedEvents } from "../missed-events.ts";
import { type Envelope, openMessage, type ReceivedEvent, RESET } from "./envelope.ts";
import type { Streams } from "./streams.ts";

interface FeedListener {
  /** `position` is undefined for an event that has no offset. */
  event(envelope: Envelope, position: Position | undefined): void;
  /** Called when events are permanently lost. The feed resumes from the newest event. */
  gap(): void;
  /** Called when the epoch has changed with no events lost. Later events have `head`'s epoch. */
  newRun(head: HistoryHead): void;
  /** Awaited after a connection break, before any more events are delivered. */
  resuming(): Promise<void>;
}

/** The most events to buffer while a gap is filled. The rest are read from the Redis stream. */
const MAX_WAITING = 10_000;

/** Delivers a topic's events on this node, once each and in order, even if pub/sub loses some. */
export class RedisFeed {
  readonly #streams: Streams;
  readonly #topic: string;
  readonly #hasHistory: boolean;
  readonly #listener: FeedListener;
  readonly #waiting = new Queue<ReceivedEvent>();
  /** The position of the last event that was delivered. */
  #last: Position | undefined;
  /** The newest position that a subscriber has been given, which may be ahead of `#last`. */
  #given: Position | undefined;
  #checking: Promise<void> | undefined;
  #previousHead: Position | undefined;
  /** The offset up to which events were fetched or skipped. Pub/sub may still deliver them. */
  #fetched = 0;
  #sawOffsetTwice = false;
  #breaks = 0;
  /** The value of `#breaks` when the last successful check began. */
  #checkedBreaks = 0;
  #stopped = false;

  constructor(streams: Streams, topic: string, hasHistory: boolean, listener: FeedListener) {
    this.#streams = streams;
    this.#topic = topic;
    this.#hasHistory = hasHistory;
    this.#listener = listener;
  }

  /** True after a connection break or a reset. Events are held back until a check succeeds. */
  get needsResync(): boolean {
    return this.#checkedBreaks !== this.#breaks;
  }

  get offset(): number {
    return this.#last?.offset ?? 0;
  }

  receive(message: string): void {
    if (message === RESET) this.#breaks++;
    else if (this.#waiting.length < MAX_WAITING) {
      for (const received of openMessage(this.#topic, message)) this.#waiting.push(received);
    }
    if (!this.#checking) this.#forward();
  }

  /** Call this after a connection break. Drops buffered history, which Redis may have lost. */
  markStale(): void {
    this.#breaks++;
    if (this.#hasHistory) this.#waiting.extract(({ position }) => position !== undefined);
  }

  /**
   * Compares the delivered events with those in Redis, and fetches the missing ones. Unless
   * `urgent`, the newest events are left until the next check, since pub/sub may yet deliver them.
   */
  check(urgent: boolean): Promise<void> {
    return this.#checking ??= this.#catchUp(urgent).then(() => {
      this.#checking = undefined;
      this.#forward();
    }, (error) => {
      this.#checking = undefined;
      throw error;
    });
  }

  /**
   * Runs a check only if Redis's newest position shows the need. A check holds events back, and a
   * revocation could overtake them, so a feed that is in sync must not run one.
   */
  async checkIfDiverged(): Promise<void> {
    if (!this.needsResync) {
      const known = [this.#last, this.#given];
      const head = await this.#streams.head(this.#topic, this.#hasHistory);
      const isOverdue = this.#previousHead?.epoch === head.epoch &&
        this.#previousHead.offset > this.offset;
      const isInSync = head.epoch === this.#last?.epoch && !isOverdue &&
        known.every((each) => !each || continues(head, each));
      if (isInSync && !this.#checking && this.#waiting.length === 0) {
        return void (this.#previousHead = head);
      }
    }
    await this.check(false);
  }

  async drained(): Promise<void> {
    while (this.#waiting.length > 0 && !this.#stopped) await this.check(true);
  }

  /** Returns a position for a subscriber. No event of an earlier epoch is delivered afterwards. */
  async position(): Promise<HistoryHead> {
    for (;;) {
      const head = await this.#streams.head(this.#topic, true);
      if (head.epoch === this.#last?.epoch || this.#stopped) return this.#given = head;
      await this.check(true);
    }
  }

  stop(): void {
    this.#stopped = true;
  }

  #forward(): void {
    while (this.#last && !this.#stopped) {
      if (this.needsResync) return void this.check(true).catch(() => {});
      if (this.#waiting.length === 0) return;
      const received = this.#waiting.at(0)!;
      const { position } = received;
      if (
        position && (position.epoch !== this.#last.epoch || position.offset > this.#last.offset + 1)
      ) {
        return void this.check(true).catch(() => {});
      }
      this.#waiting.shift();
      if (!position || position.offset > this.#last.offset) this.#emit(received, position);
      else if (position.offset > this.#fetched) {
        this.#sawOffsetTwice = true;
        this.#breaks++;
      }
    }
  }

  #emit(envelope: Envelope, position: Position | undefined): void {
    this.#last = position ?? this.#last;
    this.#listener.event(envelope, position);
  }

  async #catchUp(urgent: boolean): Promise<void> {
    const breaks = this.#breaks;
    const resuming = this.needsResync;
    if (resuming) await this.#listener.resuming();
    const early = this.#waiting.length;
    const given = this.#given;
    const head = await this.#streams.head(this.#topic, this.#hasHistory);
    // The connection broke again meanwhile, so leave the work to a new check.
    if (breaks !== this.#breaks && this.#last) return;
    const [last, seen] = [this.#last, this.#previousHead];
    this.#previousHead = head;
    // An event of another epoch is outdated if it arrived before the head was read. Drop those.
    let index = 0;
    const stale = this.#waiting.extract(({ position }) =>
      index++ < early && position !== undefined && position.epoch !== head.epoch
    );
    // If the epoch changed, the old server may have issued a position while the head was read.
    const known = [last, head.epoch === last?.epoch ? given : this.#given];
    const isWhole = !this.#sawOffsetTwice && known.every((each) => !each || continues(head, each));
    if (!last) this.#skipTo(head);
    else if (!isWhole && last.epoch === head.epoch) {
      // Redis has rolled back without its scripts noticing, so force a new epoch.
      await this.#streams.renew(this.#topic, head.epoch);
      this.#reportGap(await this.#streams.head(this.#topic, this.#hasHistory));
    } else if (!isWhole || (stale.length > 0 && !this.#hasHistory)) this.#reportGap(head);
    else {
      const isNewRun = last.epoch !== head.epoch;
      if (isNewRun) this.#enterEpoch(head);
      const overdue = seen?.epoch === head.epoch ? seen.offset : 0;
      const upTo = urgent || resuming || isNewRun ? head.offset : overdue;
      if (!await this.#fill(upTo)) this.#reportGap(head);
    }
    this.#sawOffsetTwice = false;
    this.#checkedBreaks = breaks;
  }

  /** Fetches events up to `offset` or the first buffered one. Returns false if any are lost. */
  async #fill(offset: number): Promise<boolean> {
    for (let i = 0; i < this.#waiting.length; i++) {
      const waiting = this.#waiting.at(i)!.position?.offset ?? 0;
      if (waiting <= this.#last!.offset) continue;
      offset = Math.min(offset, waiting - 1);
      break;
    }
    return this.#stopped ||
      await fetchMissedEvents(
        this.#last!,
        offset,
        (range) => this.#streams.read(this.#topic, range),
        (entry, position) => {
          if (this.#stopped) return false;
          this.#fetched = entry.offset;
          this.#emit(entry, position);
          return true;
        },
      );
  }

  #skipTo(head: Position): void {
    this.#last = head;
    this.#given = undefined;
    this.#fetched = head.offset;
  }

  #enterEpoch(head: HistoryHead): void {
    this.#last = { epoch: head.epoch, offset: this.#last!.offset };
    this.#given &&= { epoch: head.epoch, offset: this.#given.offset };
    if (!this.#stopped) this.#listener.newRun(head);
  }

  #reportGap(head: Position): void {
    this.#skipTo(head);
    if (!this.#stopped) this.#listener.gap();
  }
}
