import type { StoreDriver } from "../api/store-driver.ts";
import { systemClock } from "../base/clock.ts";

/** A store that can list its logs. An application's own driver need not be able to. */
export interface ListableStore extends StoreDriver {
  /** The names that start with `prefix`, in any order. Some of the logs may be empty or gone. */
  logNames(prefix: string): AsyncIterable<string> | Iterable<string>;
}

export const PAGE = 1000;

export async function* keysOf(
  store: StoreDriver,
  prefix: string,
): AsyncGenerator<[string, string]> {
  let after: string | undefined;
  for (;;) {
    const page = await store.list(prefix, after, PAGE);
    yield* page;
    if (page.length < PAGE) return;
    after = page.at(-1)![0];
  }
}

/** How long a history keeps its position (epoch and offset) with no entries or subscribers. */
export const POSITION_TTL_MS = 86_400_000;
/** Durable stores add this to `POSITION_TTL_MS`, so that most subscriptions need not write a renewal. */
export const HEAD_SLACK_MS = 3_600_000;
export const NEVER: number = Number.MAX_SAFE_INTEGER;

export function expiry(ttl: number | undefined, now: number = systemClock.now()): number {
  return ttl === undefined ? NEVER : Math.min(now + ttl, NEVER);
}

export function newEpoch(): string {
  return crypto.getRandomValues(new BigUint64Array(1))[0]!.toString(36);
}

/** Counts how many of the leading `sizes` fit within `bytes`. The first always counts. */
export function countWithin(bytes: number, sizes: Iterable<number>): number {
  let count = 0;
  for (const size of sizes) {
    if ((bytes -= size) < 0 && count > 0) break;
    count++;
  }
  return count;
}
