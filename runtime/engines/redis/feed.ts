import type { Position } from "../../api/store-driver.ts";
import { Queue } from "../../collections/queue.ts";
import { continues, type HistoryHead } from "../history/runs.ts";
import { fetchMissedEvents } from "../missed-events.ts";
import { type Envelope, openMessage, type ReceivedEvent, RESET } from "./envelope.ts";
import type { Streams } from "./streams.ts";

interface FeedListener {
  /** `position` is absent for an event that is not counted. */
  event(envelope: Envelope, position: Position | undefined): void;
  /** Events are missing for good. The feed goes on from the newest. */
  gap(): void;
  /** The events that it has passed on are all there, and the next are of this head's epoch. */
  newRun(head: HistoryHead): void;
  /** Awaited before anything is passed on after a break. */
  resuming(): Promise<void>;
}

/** What may wait while a hole is filled. Counted events beyond it are read from the stream. */
const MAX_WAITING = 10_000;

/** One topic's events on one node: each once, in order, whatever pub/sub has lost. */
export class RedisFeed {
  readonly #streams: Streams;
  readonly #topic: string;
  readonly #hasHistory: boolean;
  readonly #listener: FeedListener;
  readonly #waiting = new Queue<ReceivedEvent>();
  /** The last event that was passed on. */
  #last: Position | undefined;
  /** The newest position that a subscriber has been given, which may be ahead of `#last`. */
  #given: Position | undefined;
  #checking: Promise<void> | undefined;
  /** The newest position as the previous check found it. */
  #previousHead: Position | undefined;
  /** The offset up to which it has gone without pub/sub, whose messages may still come. */
  #fetched = 0;
  /** Whether pub/sub has given one offset twice. */
  #sawOffsetTwice = false;
  #breaks = 0;
  /** How many breaks there had been when the last successful check began. */
  #checkedBreaks = 0;
  #stopped = false;

  constructor(streams: Streams, topic: string, hasHistory: boolean, listener: FeedListener) {
    this.#streams = streams;
    this.#topic = topic;
    this.#hasHistory = hasHistory;
    this.#listener = listener;
  }

  /** Whether it holds its events back until a check has succeeded. */
  get needsResync(): boolean {
    return this.#checkedBreaks !== this.#breaks;
  }

  /** How far it has got. */
  get offset(): number {
    return this.#last?.offset ?? 0;
  }

  /** A message from the topic's channel. */
  receive(message: string): void {
    if (message === RESET) this.#breaks++;
    else if (this.#waiting.length < MAX_WAITING) {
      for (const received of openMessage(this.#topic, message)) this.#waiting.push(received);
    }
    if (!this.#checking) this.#forward();
  }

  /** There has been a break. The counted events that are waiting may be ones that Redis has lost. */
  markStale(): void {
    this.#breaks++;
    if (this.#hasHistory) this.#waiting.extract(({ position }) => position !== undefined);
  }

  /**
   * Compares what it has passed on with what Redis has, and fetches the difference. Unless it is
   * `urgent`, the newest events get until the next check to come by themselves.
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
   * Runs a check if Redis's newest position shows that one is needed. A check holds events back, and a
   * removal would overtake those, so a feed that is in step must not have one.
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

  /** Resolves when it has passed on the events that it has received. */
  async drained(): Promise<void> {
    while (this.#waiting.length > 0 && !this.#stopped) await this.check(true);
  }

  /** Gives a position for a subscriber. No event of an earlier epoch is passed on after that. */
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
    // After another break, it has to start again.
    if (breaks !== this.#breaks && this.#last) return;
    const [last, seen] = [this.#last, this.#previousHead];
    this.#previousHead = head;
    // What came before the head was read, and is of another epoch, is of an older one.
    let index = 0;
    const stale = this.#waiting.extract(({ position }) =>
      index++ < early && position !== undefined && position.epoch !== head.epoch
    );
    // A position may have been given out while the head was on its way, by the server before.
    const known = [last, head.epoch === last?.epoch ? given : this.#given];
    const isWhole = !this.#sawOffsetTwice && known.every((each) => !each || continues(head, each));
    if (!last) this.#skipTo(head);
    else if (!isWhole && last.epoch === head.epoch) {
      // Redis has gone back without a sign that its scripts could see.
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

  /** Passes on the events up to `offset`, or up to those that are waiting. Says whether it could. */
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
