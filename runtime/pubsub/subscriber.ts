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

/** One connection's side of its topics. */
export class Subscriber {
  readonly connection: LiveConnection;
  /** By topic name. */
  readonly subscriptions = new Map<string, Subscription>();
  readonly guardCache = new GuardCache();
  /** Given once it has had such a stream. */
  streams: Set<GuardedStream> | undefined;
  /** Events that wait for the answers to its subscriptions. They count against `backlogBytes`. */
  heldBytes = 0;
  /** Given once it has asked for some topic's state. */
  state: StateReader | undefined;
  /** How many of its live subscriptions are on hold, because it has asked for them again. */
  holds = 0;
  /** The replies that wait for those, so as not to overtake their events. */
  afterHolds: (() => void)[] | undefined;
  readonly #backlogBytes: number;

  constructor(connection: LiveConnection, backlogBytes: number) {
    this.connection = connection;
    this.#backlogBytes = backlogBytes;
  }

  /** Whether it has a subscription that this guard covers. */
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
