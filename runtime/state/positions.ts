// A position is <writer>.<stored>, followed by .<run>.<version> once entries have had owners.

import type { Stamp } from "./state-map.ts";
import type { Resumption } from "./topic-state.ts";

/** The processes that have written to a map, oldest first, each with the count of changes at its end. */
export type Writers = readonly (readonly [name: string, upTo: number])[];

/** What tells one map's versions from another's. */
export interface Lineage {
  /** Names this run of versions. Those of entries with owners are in no store, so they end with it. */
  readonly run: string;
  /** Absent if the store does not outlast the run. */
  readonly writers: Writers | undefined;
}

/** `head` is the map's. Its subscriber may have been sent entries from beyond `stamp`. */
export function positionIn({ run, writers }: Lineage, head: Stamp, stamp: Stamp): string {
  const writer = writers?.find(([, upTo]) => head.stored <= upTo)?.[0] ?? run;
  const durable = `${writer}.${stamp.stored}`;
  return head.version > head.stored ? `${durable}.${run}.${stamp.version}` : durable;
}

/** Gives nothing for a position that is not of this map. */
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
