import type { StoreDriver } from "../api/store-driver.ts";
import { systemClock } from "../base/clock.ts";

/** A store that can say which logs it has, which an application's own need not. */
export interface ListableStore extends StoreDriver {
  /** The names that start with `prefix`, in any order. Some of the logs may be empty or gone. */
  logNames(prefix: string): AsyncIterable<string> | Iterable<string>;
}

/** How many keys or names are read at once. */
export const PAGE = 1000;

/** Every key that starts with `prefix`, and its value. */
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

/** How long a history's position outlives its entries and its subscribers. */
export const HEAD_MS = 86_400_000;
/** A durable store gives it this much more, so that most subscriptions write nothing. */
export const HEAD_SLACK_MS = 3_600_000;
export const NEVER: number = Number.MAX_SAFE_INTEGER;

export function expiry(ttl: number | undefined, now: number = systemClock.now()): number {
  return ttl === undefined ? NEVER : Math.min(now + ttl, NEVER);
}

export function newEpoch(): string {
  return crypto.getRandomValues(new BigUint64Array(1))[0]!.toString(36);
}

/** How many of a range's entries fit, given their sizes from the end that is kept. */
export function countWithin(bytes: number, sizes: Iterable<number>): number {
  let count = 0;
  for (const size of sizes) {
    if ((bytes -= size) < 0 && count > 0) break;
    count++;
  }
  return count;
}
