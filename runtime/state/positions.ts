// A position is the token that a client presents to resume a topic's state. Its format is
// <writer>.<stored>, followed by .<run>.<version> once the map has had owned entries.

import type { Stamp } from "./state-map.ts";
import type { Resumption } from "./topic-state.ts";

/** The processes that have written to a map, oldest first, each with its last change's number. */
export type Writers = readonly (readonly [name: string, upTo: number])[];

/** Identifies a map's history, so that a position from another history can be rejected. */
export interface Lineage {
  /** Names this in-memory copy. Owned entries are not stored, so their versions end with it. */
  readonly run: string;
  /** Undefined if the store is not durable. */
  readonly writers: Writers | undefined;
}

/** Uses the writer at the map's `head`, as the client may have entries from beyond `stamp`. */
export function positionIn({ run, writers }: Lineage, head: Stamp, stamp: Stamp): string {
  const writer = writers?.find(([, upTo]) => head.stored <= upTo)?.[0] ?? run;
  const durable = `${writer}.${stamp.stored}`;
  return head.version > head.stored ? `${durable}.${run}.${stamp.version}` : durable;
}

/** Returns undefined if the position does not belong to this map. */
export function resumeIn(lineage: Lineage, head: Stamp, position: string): Resumption | undefined {
  const [, writer, changes, run, versions] = /^(\w*)\.(\d+)(?:\.(\w+)\.(\d+))?$/.exec(position) ??
    [];
  const stored = Number(changes);
  const isSameRun = run === lineage.run;
  const version = isSameRun ? Number(versions) : stored;
  const { writers } = lineage;
  const known = isSameRun ||
    (writers
      ? stored <= (writers.find(([name]) => name === writer)?.[1] ?? 0)
      : writer === lineage.run);
  if (!known || !(version <= head.version && stored <= head.stored)) return;
  return { after: { version, stored }, ownersChanged: run !== undefined && !isSameRun };
}
