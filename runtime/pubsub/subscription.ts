import type { Json, Message, OptionalFrame, Protocol, UnsubscribeReason } from "../api/protocol.ts";
import { Close } from "../connections/close-codes.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Outbox } from "../connections/outbox.ts";
import type { HistoryHead } from "../engines/history/runs.ts";
import type { SharedFrame } from "../protocols/shared-frame.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import type { Replay } from "./replay.ts";
import type { Subscriber } from "./subscriber.ts";

interface Held {
  readonly text: Message;
  readonly offset: number | undefined;
  readonly skipped: boolean;
}

const HELD_OVERHEAD = 64;
const NO_META = Object.freeze({});

/**
 * A subscription's life cycle. It passes through these stages in order, and can end in any of them.
 * The stage at which it ended says what has to be undone.
 */
const STAGES = {
  /** The topic is being watched, and `presence` is being asked. */
  joining: 0,
  /** `onSubscribe` has been called, so `onUnsubscribe` is due at the end. */
  inHook: 1,
  /** It is set up, and the application's listeners are told so once its connection is open. */
  subscribed: 2,
  /** Its reply is being made, which includes `load`. */
  answering: 3,
  /** The client has been sent the reply. */
  live: 4,
} as const;

type Stage = keyof typeof STAGES;

/** Where a subscriber goes on from: after an offset, or by a replay. */
export type Start = number | Replay;

/** One connection's place in one topic. It sees to it that each event goes out once, in order. */
export class Subscription {
  // Each delivery reads the first six, so they are kept here, side by side.
  readonly outbox: Outbox;
  readonly protocol: Protocol;
  /** How its client spells the topic, where the protocol needs that. */
  label: string | undefined;
  /** The subscriber has, or does not want, the events up to this offset. */
  #floor = 0;
  #replay: Replay | undefined;
  /** Frames that wait for the answer which tells the client where it stands. */
  #held: Held[] | undefined = [];

  readonly subscriber: Subscriber;
  readonly connection: LiveConnection;
  topic: TopicAddress;
  /** Settles when `onSubscribe` has. Gone afterwards. */
  setUp: Promise<void> | undefined;
  /** The newest position when it began, if the topic has history. Cleared once it is live. */
  began: HistoryHead | undefined;
  /** The member that it counts for, if the topic has presence. */
  member: string | undefined;
  /** Given if its protocol has named that member. */
  alias: string | undefined;
  /** The info that `presence` last gave for it. Another of the member's may have given a later one. */
  info: Json;
  /** Whether `updatePresence` has set its member's info since. */
  infoIsSet = false;
  /** The subscribing packet's, for when guards or `presence` are asked again. Absent if too large to keep. */
  meta: Record<string, unknown> | undefined = NO_META;
  /** Whether it has a list of members, which changes would apply to. */
  knowsMembers = false;

  #stage: number = STAGES.joining;
  #ended = false;
  /** Its share of the connection's `heldBytes`. */
  #heldBytes = 0;
  #holds = 0;
  #holdsUpReplies = false;
  #dismissal: UnsubscribeReason | undefined;

  constructor(subscriber: Subscriber, topic: TopicAddress) {
    const { connection } = this.subscriber = subscriber;
    this.connection = connection;
    this.topic = topic;
    this.outbox = connection.outbox;
    this.protocol = connection.protocol;
  }

  /** One that was live before a sleep. */
  static resumed(subscriber: Subscriber, topic: TopicAddress): Subscription {
    const each = new Subscription(subscriber, topic);
    each.advanceTo("live");
    each.knowsMembers = true;
    each.#held = undefined;
    return each;
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Whether it has got as far as this stage, even if it has ended since. */
  reached(stage: Stage): boolean {
    return this.#stage >= STAGES[stage];
  }

  advanceTo(stage: Stage | "ended"): void {
    if (stage === "ended") this.#ended = true;
    else this.#stage = Math.max(this.#stage, STAGES[stage]);
  }

  /** `offset` is given for a recorded event, and `skipped` when the frame only stands in for one. */
  deliver(frame: SharedFrame, offset?: number, skipped: boolean = false): void {
    const text = frame.for(this.protocol, this.label);
    if (text !== undefined) this.#pass(text, offset, skipped);
  }

  /** Sends a frame in its turn among the events, if the subscriber's protocol has such frames. */
  tell(frame: OptionalFrame): void {
    const text = this.protocol.encodeOptional?.(frame);
    if (text !== undefined) this.#pass(text, undefined, false);
  }

  /** Has the subscriber load its data again. One that has yet to be answered will load anyway. */
  reload(): void {
    const { name: topic, options } = this.topic;
    if (options.load && this.reached("answering") && !this.ended) {
      this.tell({ type: "reload", topic });
    }
  }

  #pass(text: Message, offset: number | undefined, skipped: boolean): void {
    if (this.#held !== undefined) this.#keep({ text, offset, skipped });
    else if (offset === undefined) this.outbox.push(text);
    else if (this.#replay !== undefined) this.#replay.passed(offset, skipped);
    else if (offset > this.#floor) this.outbox.push(text);
  }

  /** Keeps frames back until `release`. */
  hold(): void {
    this.#holds++;
    this.#held ??= [];
    if (!this.reached("live") || this.#holdsUpReplies) return;
    this.#holdsUpReplies = true;
    this.subscriber.holds++;
  }

  /** Forgets the frames that it has kept back, except those of recorded events. */
  dropUnrecorded(): void {
    this.#held = this.#held?.filter(({ offset }) => offset !== undefined);
  }

  /** The client has just been answered. Without `start`, it goes on from where it was. */
  release(start: Start | undefined): void {
    if (!this.reached("live")) this.#floor = this.began?.offset ?? 0;
    this.advanceTo("live");
    this.began = undefined;
    this.connection.changed();
    if (start !== undefined) this.#replay = typeof start === "number" ? undefined : start;
    if (typeof start === "number") this.#floor = start;
    if (--this.#holds > 0 || this.subscriber.overflowed) return;
    const held = this.#held!;
    this.#held = undefined;
    this.uncountHeld();
    for (const { text, offset, skipped } of held) this.#pass(text, offset, skipped);
    if (this.#dismissal) this.dismiss(this.#dismissal);
    void this.#replay?.run();
  }

  get holdsFrames(): boolean {
    return this.#heldBytes > 0;
  }

  /** Ends a hold that the client knows nothing of. If it has ended meanwhile, only that is sent. */
  releaseUnlessEnded(): void {
    if (this.ended) this.#held = [];
    this.release(undefined);
  }

  /** Its frames no longer count as held, unless there were too many and the connection is closing. */
  uncountHeld(): void {
    if (!this.subscriber.overflowed) this.subscriber.heldBytes -= this.#heldBytes;
    this.#heldBytes = 0;
    if (this.#holdsUpReplies) this.subscriber.holdEnded();
    this.#holdsUpReplies = false;
  }

  /** Whether its replay has a page of history in memory, or on its way there. */
  get holdsPage(): boolean {
    return this.#replay?.holdsPage ?? false;
  }

  /** Whether `replay` may send now. */
  follows(replay: Replay): boolean {
    return this.#replay === replay && this.#held === undefined && !this.ended;
  }

  caughtUp(offset: number): void {
    this.#replay = undefined;
    this.#floor = offset;
  }

  /** Tells the client that it has ended, but never before telling it that it began. */
  dismiss(reason: UnsubscribeReason): void {
    this.#dismissal = this.#held && reason;
    if (!this.#held) {
      this.connection.send({
        type: "unsubscribed",
        topic: this.topic.name,
        reason,
        label: this.label,
      });
      if (reason !== "gap" || !this.protocol.reconnectsAfterGap) return;
      // Closing runs hooks, which must not publish in the middle of a delivery.
      queueMicrotask(() => this.connection.closeRetryable(Close.reconnect, "Events were missed."));
    }
  }

  #keep(frame: Held): void {
    if (this.subscriber.overflowed) return;
    this.#held!.push(frame);
    const bytes = frame.text.length + HELD_OVERHEAD;
    this.#heldBytes += bytes;
    this.subscriber.heldBytes += bytes;
    // Closing runs hooks, which must not publish in the middle of this delivery.
    if (this.subscriber.overflowed) {
      queueMicrotask(() => this.connection.closeOver("backlogBytes", Close.tooSlow));
    }
  }
}
