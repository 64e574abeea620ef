import type { WindowTable } from "../limits/window-counters.ts";
import type { DurableObjectStore } from "../stores/durable/store.ts";
import { Space } from "../stores/storage.ts";

/** Persists rate-limit counters. In memory, they would reset whenever the Durable Object slept. */
export function windowsIn(store: DurableObjectStore): WindowTable {
  return {
    get: (name) => JSON.parse(store.get(Space.tally + name) ?? "null") ?? undefined,
    set: (name, window, now) =>
      store.set(Space.tally + name, JSON.stringify(window), window[1] - now),
  };
}
