import type { LiveConnection } from "../connections/live-connection.ts";
import { Passes } from "./passes.ts";
import type { StateReader } from "./state/state-reader.ts";
import type { Subscription } from "./subscription.ts";

/** One connection's side of its topics. */
export class Subscriber {
  readonly connection: LiveConnection;
  /** By topic name. */
  readonly subscriptions = new Map<string, Subscription>();
  readonly passes = new Passes();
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

  holdEnded(): void {
    if (--this.holds > 0) return;
    for (const go of this.afterHolds?.splice(0) ?? []) queueMicrotask(go);
  }

  get overflowed(): boolean {
    return this.heldBytes > this.#backlogBytes;
  }
}
