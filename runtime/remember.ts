const MOST_REMEMBERED = 10_000;

/** Puts a value in a cache whose keys clients choose, and which therefore starts again when full. */
export function remember<T>(cache: Map<string, T>, key: string, value: T): T {
  if (cache.size >= MOST_REMEMBERED) cache.clear();
  cache.set(key, value);
  return value;
}
