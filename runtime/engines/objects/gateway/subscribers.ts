import type { Json } from "../../../api/protocol.ts";
import type { Position } from "../../../api/store-driver.ts";
import type { Receipt } from "../calls.ts";

/** How far a topic's updates have been delivered on one gateway. */
export interface Progress {
  readonly receipt: Receipt;
  readonly position: Position | undefined;
}

/** Sets which members the subscribers are assumed to know of, without sending them anything. */
export interface Assumptions {
  setKnown(id: string, known: { readonly info: Json } | "left"): void;
  setAllKnown(members: Iterable<{ readonly id: string; readonly info?: Json }>): void;
}

/** The engine's view of a gateway's subscribers. They survive a sleep, unlike the engine. */
export interface Subscribers {
  topics(): string[];
  /** Wakes a topic. Returns undefined unless it has been open since before the last sleep. */
  resume(topic: string): { readonly progress: Progress | undefined } | undefined;
  /** Saves a topic's progress, so that it survives the next sleep. */
  keep(topic: string, progress: Progress): void;
  roster(topic: string): Assumptions | undefined;
}
