import { Queue } from "../../queue.ts";
import type { Position } from "../../stores/driver.ts";
import { type Envelope, openEnvelope, type Streams } from "./streams.ts";

interface FeedListener {
  /** `position` is absent for an event that is not counted. */
  event(envelope: Envelope, position: Position | undefined): void;
  /** Events are missing for good. The feed goes on from the newest. */
  gap(): void;
}

/** What may wait while a hole is filled. Counted events beyond it are read from the stream. */
const MOST_WAITING = 10_000;

/** One topic's events on one node: each once, in order, whatever pub/sub has lost. */
export class Feed {
  readonly #streams: Streams;
  readonly #topic: string;
  readonly #hasHistory: boolean;
  readonly #listener: FeedListener;
  readonly #waiting = new Queue<{ envelope: Envelope; position: Position | undefined }>();
  /** The last event that was passed on. */
  #last: Position | undefined;
  #checking: Promise<void> | undefined;
  /** The newest position as the previous check found it. */
  #seen: Position | undefined;
  #stopped = false;

  constructor(streams: Streams, topic: string, hasHistory: boolean, listener: FeedListener) {
    this.#streams = streams;
    this.#topic = topic;
    this.#hasHistory = hasHistory;
    this.#listener = listener;
  }

  /** A message from the topic's channel: `e` for a counted event, `u` for another, `x` for a reset. */
  receive(message: string): void {
    if (message === "x") return void this.check(true).catch(() => {});
    const [head, epoch, offset] = /^e (\S+) (\d+) |^u /.exec(message)!;
    const envelope = openEnvelope(this.#topic, message.slice(head.length));
    if (this.#waiting.length < MOST_WAITING) {
      this.#waiting.push({
        envelope,
        position: epoch ? { epoch, offset: Number(offset) } : undefined,
      });
    }
    if (!this.#checking) this.#passOn();
  }

  /**
   * Compares what it has passed on with what Redis has, and fetches the difference. Unless it is
   * `urgent`, the newest events get until the next check to come by themselves.
   */
  check(urgent: boolean): Promise<void> {
    return this.#checking ??= this.#catchUp(urgent).then(() => {
      this.#checking = undefined;
      this.#passOn();
    }, (error) => {
      this.#checking = undefined;
      throw error;
    });
  }

  stop(): void {
    this.#stopped = true;
  }

  #passOn(): void {
    while (this.#last && !this.#stopped && this.#waiting.length > 0) {
      const { envelope, position } = this.#waiting.at(0)!;
      if (
        position && (position.epoch !== this.#last.epoch || position.offset > this.#last.offset + 1)
      ) {
        return void this.check(true).catch(() => {});
      }
      this.#waiting.shift();
      if (position && position.offset <= this.#last.offset) continue;
      this.#last = position ?? this.#last;
      this.#listener.event(envelope, position);
    }
  }

  async #catchUp(urgent: boolean): Promise<void> {
    const early = this.#waiting.length;
    const head = await this.#streams.head(this.#topic, this.#hasHistory);
    const [last, seen] = [this.#last, this.#seen];
    this.#seen = head;
    // What came before the head was read, and is of another epoch, is of an older one.
    let index = 0;
    const stale = this.#waiting.extract(({ position }) =>
      index++ < early && position !== undefined && position.epoch !== head.epoch
    );
    if (!last) this.#last = head;
    else if (last.epoch !== head.epoch || stale.length > 0) this.#giveUp(head);
    else if (last.offset > head.offset) {
      await this.#streams.verify(this.#topic, last);
      this.#giveUp(await this.#streams.head(this.#topic, this.#hasHistory));
    } else {
      const overdue = seen?.epoch === head.epoch ? seen.offset : 0;
      if (!await this.#fill(urgent ? head.offset : overdue)) this.#giveUp(head);
    }
  }

  /** Passes on the events up to `offset`, or up to those that are waiting. Says whether it could. */
  async #fill(offset: number): Promise<boolean> {
    for (let i = 0; i < this.#waiting.length; i++) {
      const waiting = this.#waiting.at(i)!.position?.offset ?? 0;
      if (waiting <= this.#last!.offset) continue;
      offset = Math.min(offset, waiting - 1);
      break;
    }
    while (!this.#stopped && this.#last!.offset < offset) {
      const { epoch, offset: after } = this.#last!;
      const range = {
        after,
        before: offset + 1,
        from: "oldest",
        limit: 1000,
        bytes: 2 ** 20,
      } as const;
      const page = await this.#streams.read(this.#topic, range);
      if (page.epoch !== epoch || page.entries.length === 0) return false;
      for (const entry of page.entries) {
        if (this.#stopped || entry.offset !== this.#last!.offset + 1) return false;
        this.#listener.event(entry, this.#last = { epoch, offset: entry.offset });
      }
    }
    return true;
  }

  #giveUp(head: Position): void {
    this.#last = head;
    if (!this.#stopped) this.#listener.gap();
  }
}
