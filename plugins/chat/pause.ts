/** Lets the server read its sockets. A store that answers from memory never does that by itself. */
export function pause(): Promise<void> {
  // With only one of the two, Deno or Bun can go on without reading.
  return new Promise((resolve) => setTimeout(() => setImmediate(resolve), 0));
}

/** Maps a few items at a time, with a pause after each few. */
export async function mapInTurns<Item, Result>(
  items: readonly Item[],
  atOnce: number,
  map: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let at = 0; at < items.length; at += atOnce) {
    if (at > 0) await pause();
    results.push(...await Promise.all(items.slice(at, at + atOnce).map(map)));
  }
  return results;
}
