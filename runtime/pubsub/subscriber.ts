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
  readonly #backlogBytes: number;

  constructor(connection: LiveConnection, backlogBytes: number) {
    this.connection = connection;
    this.#backlogBytes = backlogBytes;
  }

  get overflowed(): boolean {
    return this.heldBytes > this.#backlogBytes;
  }
}
