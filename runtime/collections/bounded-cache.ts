import { detached } from "./footprint.ts";

const MAX_CACHED = 10_000;
/** Keys over this length lower the cache's capacity, since cached values grow with their keys. */
const LONG_KEY = 128;

/** Caches a value. Clients choose the keys, so the cache is bounded: it is cleared when full. */
export function remember<T>(cache: Map<string, T>, key: string, value: T): T {
  if (cache.size >= MAX_CACHED * Math.min(1, LONG_KEY / key.length)) cache.clear();
  cache.set(detached(key), value);
  return value;
}
