import { detached } from "./footprint.ts";

const MAX_CACHED = 10_000;
/** What is kept under a key grows with the key, so long ones fill the cache sooner. */
const LONG_KEY = 128;

/** Puts a value in a cache whose keys clients choose, and which therefore starts again when full. */
export function remember<T>(cache: Map<string, T>, key: string, value: T): T {
  if (cache.size >= MAX_CACHED * Math.min(1, LONG_KEY / key.length)) cache.clear();
  cache.set(detached(key), value);
  return value;
}
