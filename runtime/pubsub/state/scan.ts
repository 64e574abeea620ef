import type { StateFrame } from "../../api/protocol.ts";
import type { Entry, Stamp, StateMap } from "../../state/state-map.ts";

/**
 * One round of the keys that a subscriber lacks, each with its newest value when its turn comes. By
 * version, a key that keeps changing would keep going to the back, and never be sent.
 */
export interface Scan {
  /** Absent if its parts can be applied as they come. */
  readonly replace: StateFrame["replace"];
  readonly entries: Iterator<Entry>;
  /** Where the subscriber is at the end of it. */
  readonly at: Stamp;
  readonly generation: number;
  started: boolean;
}

/** With more changes, it goes through the whole map, so that a slow reader holds no long list. */
const MAX_LISTED = 2000;

export function scanOf(map: StateMap, after: number, replace: Scan["replace"]): Scan {
  const { head: at, generation } = map;
  const changed = replace === "all" ? [] : [...map.changesAfter(after).take(MAX_LISTED + 1)];
  const scans = replace === "all" || changed.length > MAX_LISTED;
  const keys = (scans && replace !== "all" ? map.deletionsAfter(after) : changed).map(({ key }) =>
    key
  );
  return {
    replace,
    entries: entriesOf(map, keys, scans ? after : undefined, at),
    at,
    generation,
    started: false,
  };
}

function* entriesOf(
  map: StateMap,
  keys: string[],
  scanAfter: number | undefined,
  at: Stamp,
): Generator<Entry> {
  for (const key of keys) yield map.get(key) ?? { ...at, key, json: undefined };
  if (scanAfter === undefined) return;
  for (const entry of map.entries(at.version)) if (entry.version > scanAfter) yield entry;
}
