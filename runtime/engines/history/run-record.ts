// The store has a record of runs (see runs.ts) for each topic whose positions clients may hold. No
// position is valid without it, so a record that expires, is lost or is deleted only causes gaps.

import type { Position, Retention, StoreDriver } from "../../api/store-driver.ts";
import { systemClock } from "../../base/clock.ts";
import { keysOf, NEVER, newEpoch, POSITION_TTL_MS } from "../../stores/driver.ts";
import { Space } from "../../stores/storage.ts";
import type { EndedRuns, HistoryHead } from "./runs.ts";

export interface RunRecord {
  readonly version: typeof VERSION;
  /** The epoch of the log that these runs belong to. */
  readonly log: string;
  /** The current run's id. Undefined if nobody has subscribed since the last run ended. */
  readonly current?: string;
  readonly ended: EndedRuns;
  readonly until: number;
}

const VERSION = 1;
const MAX_ENDED = 256;
/** How long a record is kept beyond the history's `ttl`, counted from its last use. */
const GRACE_MS = 7 * POSITION_TTL_MS;

export function parseRecord(text: string | undefined): RunRecord | undefined {
  const record: RunRecord | undefined = text === undefined ? undefined : JSON.parse(text);
  return record?.version === VERSION ? record : undefined;
}

/** Returns `record` if it belongs to this log and has not expired, or else an empty record. */
export function recordOf(log: string, record?: RunRecord): RunRecord {
  const isValid = record?.log === log && record.until > systemClock.now();
  return isValid ? record : { version: VERSION, log, ended: [], until: 0 };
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

/**
 * Returns the record with a current run and a distant enough expiry. Returns the same object if it
 * already has both, so that the caller can skip the write.
 */
export function withRun(record: RunRecord, { ttl }: Retention, offset: number): RunRecord {
  const until = ttl === undefined && offset > 0
    ? NEVER
    : Math.min(systemClock.now() + (ttl ?? 0) + GRACE_MS, NEVER);
  if (record.current !== undefined && record.until > until - POSITION_TTL_MS) return record;
  return { ...record, current: record.current ?? newEpoch(), until };
}

export function headOf({ epoch, offset }: Position, { current, ended }: RunRecord): HistoryHead {
  return { epoch, offset, run: current ?? newEpoch(), ended };
}

export function entryOf(topic: string, record: RunRecord): Parameters<StoreDriver["set"]> {
  const ttl = record.until < NEVER ? Math.max(1, record.until - systemClock.now()) : undefined;
  return [Space.runs + topic, JSON.stringify(record), ttl];
}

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
