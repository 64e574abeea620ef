import { Close } from "../connections/close-codes.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Outbox } from "../connections/outbox.ts";
import type { Encode, UnsubscribeReason } from "../protocols/protocol.ts";
import type { TopicAddress } from "../routing/resolve.ts";

/** One connection's place in one topic. */
export class Subscription {
  readonly connection: LiveConnection;
  readonly topic: TopicAddress;
  // The delivery loop reads these two for every event, so they are kept one step closer.
  readonly outbox: Outbox;
  readonly encode: Encode;
  /** Settles when `onSubscribe` has. Gone afterwards. */
  setUp: Promise<void> | undefined;
  /** Whether the application has been told of it by `connection.subscribed`. */
  announced = false;
  ended = false;

  /** Events that came before the client was told that it is subscribed. */
  #held: string[] | undefined = [];
  #heldLength = 0;
  #dismissal: UnsubscribeReason | undefined;

  constructor(connection: LiveConnection, topic: TopicAddress) {
    this.connection = connection;
    this.topic = topic;
    this.outbox = connection.outbox;
    this.encode = connection.codec.encode;
  }

  /** Whether the client knows of it. */
  get confirmed(): boolean {
    return this.#held === undefined;
  }

  deliver(text: string): void {
    if (this.#held === undefined) return this.outbox.push(text);
    const { connection } = this;
    const { backlogBytes } = connection.core.settings.limits;
    if (this.#heldLength > backlogBytes) return;
    this.#held.push(text);
    this.#heldLength += text.length;
    // Closing runs hooks, which must not publish in the middle of this delivery.
    if (this.#heldLength > backlogBytes) {
      queueMicrotask(() => connection.closeOver("backlogBytes", Close.tooSlow));
    }
  }

  /** The client has just been told. Events flow from here on. */
  confirm(): void {
    if (this.#heldLength > this.connection.core.settings.limits.backlogBytes) return;
    for (const text of this.#held ?? []) this.outbox.push(text);
    this.#held = undefined;
    if (this.#dismissal) this.dismiss(this.#dismissal);
  }

  /** Tells the client that it has ended, but never before telling it that it began. */
  dismiss(reason: UnsubscribeReason): void {
    this.#dismissal = this.confirmed ? undefined : reason;
    if (this.confirmed) {
      this.connection.send({ type: "unsubscribed", topic: this.topic.name, reason });
    }
  }
}
