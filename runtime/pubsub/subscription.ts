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

/** A subscription's stages, in order. It can end in any, which determines what must be undone. */
const STAGES = {
  /** Waiting for the engine to watch the topic, and for the `presence` hook. */
  joining: 0,
  /** `onSubscribe` has been called, so `onUnsubscribe` must be called at the end. */
  inHook: 1,
  /** Set-up is done. `connection.subscribed` is emitted once the connection is open. */
  subscribed: 2,
  /** The reply is being built, which includes running `load`. */
  answering: 3,
  /** The client has been sent the reply. */
  live: 4,
} as const;

type Stage = keyof typeof STAGES;

/** Where delivery starts: after an offset, or with a replay of missed events. */
export type Start = number | Replay;

/** One connection's subscription to one topic. Delivers each event once, in order. */
export class Subscription {
  // Every delivery reads the first six fields, so keep them adjacent for the CPU cache.
  readonly outbox: Outbox;
  readonly protocol: Protocol;
  /** The client's own spelling of the topic's name, for protocols that need it. */
  label: string | undefined;
  /** Events up to this offset are not sent: the subscriber has them or does not want them. */
  #floor = 0;
  #replay: Replay | undefined;
  /** Frames buffered until the subscribe reply has been sent. Undefined when not buffering. */
  #held: Held[] | undefined = [];

  readonly subscriber: Subscriber;
  readonly connection: LiveConnection;
  topic: TopicAddress;
  /** Settles when set-up, including `onSubscribe`, has finished. Undefined afterwards. */
  setUp: Promise<void> | undefined;
  /** The history's newest position when the subscription began. Cleared once it is live. */
  began: HistoryHead | undefined;
  /** The id of the member that this subscription belongs to, if the topic has presence. */
  member: string | undefined;
  /** A member id chosen by the protocol, which overrides the user's id. */
  alias: string | undefined;
  /** The last result of `presence` for this subscription, which may not be the member's latest. */
  info: Json;
  /** Whether `updatePresence` has overridden the info from the `presence` hook. */
  infoIsSet = false;
  /** The subscribing packet's `meta`, for rechecks. Undefined if it was too large to keep. */
  meta: Record<string, unknown> | undefined = NO_META;
  /** Whether the client has been given the member list, and so should be sent changes to it. */
  knowsMembers = false;

  #stage: number = STAGES.joining;
  #ended = false;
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

  /** Recreates a subscription that was live before the host hibernated. */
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

  /** Whether the subscription reached this stage, even if it has ended since. */
  reached(stage: Stage): boolean {
    return this.#stage >= STAGES[stage];
  }

  advanceTo(stage: Stage | "ended"): void {
    if (stage === "ended") this.#ended = true;
    else this.#stage = Math.max(this.#stage, STAGES[stage]);
  }

  /** `offset` is set for an event in the history. `skipped` marks a placeholder for the event. */
  deliver(frame: SharedFrame, offset?: number, skipped: boolean = false): void {
    const text = frame.for(this.protocol, this.label);
    if (text !== undefined) this.#forward(text, offset, skipped);
  }

  /** Sends a frame in order with the events, if the subscriber's protocol supports that frame. */
  notify(frame: OptionalFrame): void {
    const text = this.protocol.encodeOptional?.(frame);
    if (text !== undefined) this.#forward(text, undefined, false);
  }

  /** Tells the client to fetch the topic's `load` data again, unless `load` has yet to run. */
  reload(): void {
    const { name: topic, options } = this.topic;
    if (options.load && this.reached("answering") && !this.ended) {
      this.notify({ type: "reload", topic });
    }
  }

  #forward(text: Message, offset: number | undefined, skipped: boolean): void {
    if (this.#held !== undefined) this.#buffer({ text, offset, skipped });
    else if (offset === undefined) this.outbox.push(text);
    else if (this.#replay !== undefined) this.#replay.extendTo(offset, skipped);
    else if (offset > this.#floor) this.outbox.push(text);
  }

  /** Buffers frames until `release` is called. */
  hold(): void {
    this.#holds++;
    this.#held ??= [];
    if (!this.reached("live") || this.#holdsUpReplies) return;
    this.#holdsUpReplies = true;
    this.subscriber.holds++;
  }

  /** Discards the buffered frames, except for events that are in the history. */
  dropUnrecorded(): void {
    this.#held = this.#held?.filter(({ offset }) => offset !== undefined);
  }

  /** Ends a hold once the reply is sent. Without `start`, delivery continues where it was. */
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
    for (const { text, offset, skipped } of held) this.#forward(text, offset, skipped);
    if (this.#dismissal) this.dismiss(this.#dismissal);
    void this.#replay?.run();
  }

  get holdsFrames(): boolean {
    return this.#heldBytes > 0;
  }

  /** Ends a hold that the server began. If the subscription has ended, its buffer is dropped. */
  releaseUnlessEnded(): void {
    if (this.ended) this.#held = [];
    this.release(undefined);
  }

  /** Subtracts the buffer from `subscriber.heldBytes`, unless an overflow is closing the socket. */
  uncountHeld(): void {
    if (!this.subscriber.overflowed) this.subscriber.heldBytes -= this.#heldBytes;
    this.#heldBytes = 0;
    if (this.#holdsUpReplies) this.subscriber.holdEnded();
    this.#holdsUpReplies = false;
  }

  get holdsPage(): boolean {
    return this.#replay?.holdsPage ?? false;
  }

  /** Whether `replay` is still the current replay, and may send now. */
  follows(replay: Replay): boolean {
    return this.#replay === replay && this.#held === undefined && !this.ended;
  }

  caughtUp(offset: number): void {
    this.#replay = undefined;
    this.#floor = offset;
  }

  /** Sends `unsubscribed`. While frames are held it is deferred, so that it follows the reply. */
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
      // Deferred, because closing runs hooks, which must not publish during a delivery.
      queueMicrotask(() => this.connection.closeRetryable(Close.reconnect, "Events were missed."));
    }
  }

  #buffer(frame: Held): void {
    if (this.subscriber.overflowed) return;
    this.#held!.push(frame);
    const bytes = frame.text.length + HELD_OVERHEAD;
    this.#heldBytes += bytes;
    this.subscriber.heldBytes += bytes;
    // Deferred, because closing runs hooks, which must not publish during this delivery.
    if (this.subscriber.overflowed) {
      queueMicrotask(() => this.connection.closeForLimit("backlogBytes", Close.tooSlow));
    }
  }
}
