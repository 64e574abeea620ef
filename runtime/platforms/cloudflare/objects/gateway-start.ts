import type { StoreDriver } from "../../../api/store-driver.ts";
import type { Clock } from "../../../base/clock.ts";
import type { LiveConnection } from "../../../connections/live-connection.ts";
import type { EngineNode } from "../../../engines/engine.ts";
import { type EngineParts, ObjectsEngine } from "../../../engines/objects/gateway/engine.ts";
import { StoreAtHomes } from "../../../engines/objects/gateway/store.ts";
import { connectionIdAt } from "../../../engines/objects/layout.ts";
import { StoredLingeringTopics } from "../../../engines/stored-lingering-topics.ts";
import type { Hub } from "../../../pubsub/hub.ts";
import type { Backing, Occupancy } from "../backing.ts";
import { SavedProgress } from "./saved-progress.ts";

/** The parts of an application that can answer other objects before its plugins have booted. */
export interface Reachable {
  readonly engine: ObjectsEngine;
  readonly node: EngineNode;
}

interface Parts extends Omit<EngineParts, "node" | "subscribers" | "lingering"> {
  readonly occupancy: Occupancy;
  useClock(clock: Clock): void;
  /** Called once other objects' calls can be answered, or with undefined if start-up fails. */
  reached(by: Reachable | undefined): void;
}

export class GatewayStart implements Backing {
  readonly store: StoreAtHomes;
  readonly occupancy: Occupancy;
  readonly #parts: Parts;
  #opened: Reachable | undefined;
  #subscribers: SavedProgress | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.store = new StoreAtHomes(parts.homes);
    this.occupancy = parts.occupancy;
  }

  connectionId(): string {
    return connectionIdAt(this.#parts.index);
  }

  openEngine(node: EngineNode, own: StoreDriver, clock: Clock): ObjectsEngine {
    const lingering = new StoredLingeringTopics(own, (work) => work());
    // `restore` sets #subscribers, and the engine receives no updates before then.
    const subscribers = (): SavedProgress => this.#subscribers!;
    const engine = new ObjectsEngine({ ...this.#parts, node, lingering, subscribers });
    this.#parts.useClock(clock);
    this.#opened = { engine, node };
    return engine;
  }

  restore(hub: Hub, save: (connection: LiveConnection) => void): SavedProgress {
    // Deferred, because the caller sets up its hibernated topics only after this returns.
    queueMicrotask(() => this.#parts.reached(this.#opened));
    return this.#subscribers = new SavedProgress(hub, save);
  }

  abandon(): void {
    this.#opened?.engine.abandon();
    this.#parts.reached(this.#opened = undefined);
  }
}
