import type { DurableObjectStore } from "../stores/durable/store.ts";
import { Space } from "../stores/storage.ts";

/** Counts in a Durable Object's store, or a client could start afresh by waiting for it to sleep. */
export function tallyIn(
  store: DurableObjectStore,
  name: string,
  windowMs: number,
  limit: number = Infinity,
): number {
  const [key, now] = [Space.tally + name, Date.now()];
  const [count, until] = JSON.parse(store.get(key) ?? `[0,${now + windowMs}]`);
  if (count < limit) store.set(key, JSON.stringify([count + 1, until]), until - now);
  return count + 1;
}
