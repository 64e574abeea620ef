import type { Json } from "../../../api/protocol.ts";
import type { Position } from "../../../api/store-driver.ts";
import type { Receipt } from "../calls.ts";

/** How far a topic's updates have been delivered on one gateway. */
export interface Progress {
  readonly receipt: Receipt;
  readonly position: Position | undefined;
}

/** Records which presence members the subscribers already know about, without notifying them. */
export interface Assumptions {
  setKnown(id: string, known: { readonly info: Json } | "left"): void;
  setAllKnown(members: Iterable<{ readonly id: string; readonly info?: Json }>): void;
}

/** The engine's view of a gateway's subscribers. They survive a sleep, unlike the engine. */
export interface Subscribers {
  topics(): string[];
  /** Restores a topic after hibernation. Returns undefined if it has not stayed open since then. */
  resume(topic: string): { readonly progress: Progress | undefined } | undefined;
  /** Saves a topic's progress, so that it survives the next sleep. */
  keep(topic: string, progress: Progress): void;
  roster(topic: string): Assumptions | undefined;
}
