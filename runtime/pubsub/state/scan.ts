import type { StateFrame } from "../../api/protocol.ts";
import type { Entry, Stamp, StateMap } from "../../state/state-map.ts";

/**
 * One pass over the keys that a subscriber lacks, reading each value just before it is sent.
 * Sending in version order would starve a key that keeps changing, as it keeps moving to the back.
 */
export interface Scan {
  /** Undefined if the client can apply each frame as it arrives. */
  readonly replace: StateFrame["replace"];
  readonly entries: Iterator<Entry>;
  /** The subscriber's cursor once the scan is complete. */
  readonly at: Stamp;
  readonly generation: number;
  started: boolean;
}

/** With more changed keys, scan the whole map, so that a slow client does not pin a long list. */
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
