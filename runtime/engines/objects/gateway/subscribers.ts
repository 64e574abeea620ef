import type { Json } from "../../../api/protocol.ts";
import type { Position } from "../../../api/store-driver.ts";
import type { Receipt } from "../calls.ts";

/** How far a topic's subscribers on one gateway have got. */
export interface Progress {
  readonly receipt: Receipt;
  /** The last recorded event. */
  readonly position: Position | undefined;
}

/** What a topic's subscribers think of its members. Changing it sends them nothing. */
export interface Assumptions {
  assume(id: string, known: { readonly info: Json } | "left"): void;
  assumeOnly(members: Iterable<{ readonly id: string; readonly info?: Json }>): void;
}

/** What the engine needs to know of a gateway's subscribers, who outlast its memory. */
export interface Subscribers {
  /** The topics that they have. */
  topics(): string[];
  /** Wakes a topic. Gives nothing unless it has been open since before the last sleep. */
  resume(topic: string): { readonly progress: Progress | undefined } | undefined;
  /** Keeps a topic's progress through the next sleep. */
  keep(topic: string, progress: Progress): void;
  roster(topic: string): Assumptions | undefined;
}
