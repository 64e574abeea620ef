// The store has a record for each topic whose positions clients may hold. Without its record, no
// position of a topic counts, so a record that expires, is lost or is deleted only causes gaps.

import type { Position, Retention, StoreDriver } from "../../api/store-driver.ts";
import { systemClock } from "../../base/clock.ts";
import { HEAD_MS, keysOf, NEVER, newEpoch } from "../../stores/driver.ts";
import { Space } from "../../stores/storage.ts";
import type { EndedRuns, HistoryHead } from "./runs.ts";

export interface RunRecord {
  readonly version: typeof VERSION;
  /** The epoch of the log that these runs are of. */
  readonly log: string;
  /** Absent if nobody has subscribed since the last run ended. */
  readonly current?: string;
  readonly ended: EndedRuns;
  /** When the record expires. */
  readonly until: number;
}

const VERSION = 1;
const MAX_ENDED = 256;
/** How long a record outlasts the events that its history had when it was last used. */
const KEPT_MS = 7 * HEAD_MS;

export function parseRecord(text: string | undefined): RunRecord | undefined {
  const record: RunRecord | undefined = text === undefined ? undefined : JSON.parse(text);
  return record?.version === VERSION ? record : undefined;
}

/** Gives `record` if it is of this log and has not expired, and otherwise one with no runs. */
export function recordOf(log: string, record?: RunRecord): RunRecord {
  const holds = record?.log === log && record.until > systemClock.now();
  return holds ? record : { version: VERSION, log, ended: [], until: 0 };
}

export function withRunEnded(record: RunRecord, offset: number): RunRecord {
  const { current, ended } = record;
  if (current === undefined) return record;
  return {
    ...record,
    current: undefined,
    ended: [...ended, [current, offset] as const].slice(-MAX_ENDED),
  };
}

/** Gives a record that has a run, and that will last. It is `record` itself if that needs no write. */
export function withRun(record: RunRecord, { ttl }: Retention, offset: number): RunRecord {
  const until = ttl === undefined && offset > 0
    ? NEVER
    : Math.min(systemClock.now() + (ttl ?? 0) + KEPT_MS, NEVER);
  if (record.current !== undefined && record.until > until - HEAD_MS) return record;
  return { ...record, current: record.current ?? newEpoch(), until };
}

export function headOf({ epoch, offset }: Position, { current, ended }: RunRecord): HistoryHead {
  return { epoch, offset, run: current ?? newEpoch(), ended };
}

/** The arguments with which a store's `set` keeps a record. */
export function entryOf(topic: string, record: RunRecord): Parameters<StoreDriver["set"]> {
  const ttl = record.until < NEVER ? Math.max(1, record.until - systemClock.now()) : undefined;
  return [Space.runs + topic, JSON.stringify(record), ttl];
}

/** The topics that have a record, of those with this prefix, that are `wanted`. */
export async function topicsWithRecords(
  store: StoreDriver,
  prefix: string,
  wanted: (topic: string) => boolean,
): Promise<string[]> {
  const topics: string[] = [];
  for await (const [key] of keysOf(store, Space.runs + prefix)) {
    const topic = key.slice(Space.runs.length);
    if (wanted(topic)) topics.push(topic);
  }
  return topics;
}
