import type { RouteError } from "../base/errors.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { GuardCache } from "./guard-cache.ts";
import type { StateReader } from "./state/state-reader.ts";
import type { Subscription } from "./subscription.ts";
import type { Trigger } from "./trigger.ts";

/** A running stream, which ends if its connection loses access. */
export interface GuardedStream extends Trigger {
  abandon(reason: RouteError): void;
}

/** One connection's subscriptions, and the data that they share. */
export class Subscriber {
  readonly connection: LiveConnection;
  readonly subscriptions = new Map<string, Subscription>();
  readonly guardCache = new GuardCache();
  streams: Set<GuardedStream> | undefined;
  /** The size of the frames buffered until subscribe replies are sent, up to `backlogBytes`. */
  heldBytes = 0;
  state: StateReader | undefined;
  /** How many live subscriptions are buffering events, as they do during a repeated subscribe. */
  holds = 0;
  /** Replies deferred until `holds` is 0, so that they do not overtake the buffered events. */
  afterHolds: (() => void)[] | undefined;
  readonly #backlogBytes: number;

  constructor(connection: LiveConnection, backlogBytes: number) {
    this.connection = connection;
    this.#backlogBytes = backlogBytes;
  }

  /** Whether the connection is subscribed to this guard's topic, or to one that it covers. */
  isSubscribedBelow({ name }: TopicAddress): boolean {
    return this.subscriptions.has(name) ||
      this.subscriptions.values().some(({ topic }) =>
        topic.guards.some((each) => each.name === name)
      );
  }

  holdEnded(): void {
    if (--this.holds > 0) return;
    for (const go of this.afterHolds?.splice(0) ?? []) queueMicrotask(go);
  }

  get overflowed(): boolean {
    return this.heldBytes > this.#backlogBytes;
  }
}
