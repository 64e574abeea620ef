import type { StoreDriver } from "../../api/store-driver.ts";
import type { Clock } from "../../base/clock.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Engine, EngineNode } from "../../engines/engine.ts";
import type { Progress } from "../../engines/objects/gateway/subscribers.ts";
import type { Hub } from "../../pubsub/hub.ts";
import type { Reloads } from "../../pubsub/reloads.ts";
import type { Subscription } from "../../pubsub/subscription.ts";

/** What a gateway gives one start of its application, in place of the object's own store and engine. */
export interface Backing {
  readonly store: StoreDriver;
  readonly occupancy: Occupancy;
  connectionId(): string;
  openEngine(node: EngineNode, own: StoreDriver, clock: Clock): Engine;
  /** Topics can be woken from now on. `save` has a connection's attachment written. */
  restore(hub: Hub, save: (connection: LiveConnection) => void): ProgressKeeping;
  /** The start has failed. */
  abandon(): void;
}

/** An object is `finishing` when its clients have left, and their handlers or its reloads go on. */
export type Activity = "serving" | "finishing" | "idle";

/** Follows whether a gateway has connections, so that it can tell a reset from a sleep. */
export interface Occupancy {
  /** The application has started, and has yet to take a connection. */
  started(reloads: Reloads, activity: () => Activity): void;
  connected(): void;
  disconnected(activity: () => Activity): void;
}

/** Carries through a sleep how far each topic's news has got. */
export interface ProgressKeeping {
  keptBy(subscription: Subscription): Progress | undefined;
  /** The subscription kept this through the last sleep. */
  woke(subscription: Subscription, progress: Progress): void;
  /** One of its subscriptions may have ended. */
  changed(connection: LiveConnection): void;
}
