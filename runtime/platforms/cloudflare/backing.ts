import type { StoreDriver } from "../../api/store-driver.ts";
import type { Clock } from "../../base/clock.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Engine, EngineNode } from "../../engines/engine.ts";
import type { Progress } from "../../engines/objects/gateway/subscribers.ts";
import type { Hub } from "../../pubsub/hub.ts";
import type { Reloads } from "../../pubsub/reloads.ts";
import type { Subscription } from "../../pubsub/subscription.ts";

/** The store and engine that an application uses on a gateway, in place of the object's own. */
export interface Backing {
  readonly store: StoreDriver;
  readonly occupancy: Occupancy;
  connectionId(): string;
  openEngine(node: EngineNode, own: StoreDriver, clock: Clock): Engine;
  /** Call this once topics can be woken. `save` schedules a write of a connection's attachment. */
  restore(hub: Hub, save: (connection: LiveConnection) => void): ProgressKeeping;
  abandon(): void;
}

/** `finishing` means that all clients have left, but handlers or reloads are still running. */
export type Activity = "serving" | "finishing" | "idle";

/** Tracks whether a gateway has connections, so that it can tell a reset from hibernation. */
export interface Occupancy {
  /** Called when the application has started, before it accepts a connection. */
  started(reloads: Reloads, activity: () => Activity): void;
  connected(): void;
  disconnected(activity: () => Activity): void;
}

/** Saves, across hibernation, how far a gateway has got in each topic's updates. */
export interface ProgressKeeping {
  keptBy(subscription: Subscription): Progress | undefined;
  /** Restores the progress that was saved with this subscription before hibernation. */
  woke(subscription: Subscription, progress: Progress): void;
  /** Called when one of the connection's subscriptions may have ended. */
  changed(connection: LiveConnection): void;
}
