// The local engine keeps state and history in the store, and the Redis engine keeps them in Redis.
// Neither reads the other's, so a change of engine would look like an empty application.

import type { StoreDriver } from "../api/store-driver.ts";
import { isLiveRow } from "../state/state-records.ts";
import { keysOf, type ListableStore, NEVER, PAGE } from "../stores/driver.ts";
import { Space } from "../stores/storage.ts";

/** The store's key for an `EngineNote`, written once the application has data in Redis. */
export const ENGINE_KEY = "~engine";

export interface EngineNote {
  /** The address of the Redis server. Only for error messages, since a server can have many. */
  readonly name: string;
  /** A random id that is also stored in Redis, and so identifies any replica or copy of it. */
  readonly dataId: string;
}

export const DISCARD = "topicwire migrate --discard-unread";

const ANY_ENTRY = { after: 0, before: NEVER, from: "newest", limit: 1, bytes: 1 } as const;

export async function readEngineNote(store: StoreDriver): Promise<EngineNote | undefined> {
  const text = await store.get(ENGINE_KEY);
  return text === undefined ? undefined : JSON.parse(text);
}

/** Describes some data that the local engine left in a store, such as `the state of /board`. */
export async function findLocalData(store: ListableStore): Promise<string | undefined> {
  for await (const [key, row] of keysOf(store, Space.state)) {
    if (isLiveRow(row)) {
      return `the state of ${key.slice(Space.state.length, key.lastIndexOf("//"))}`;
    }
  }
  const log = await findLog(store, Space.history);
  return log === undefined ? undefined : `the history of ${log.slice(Space.history.length)}`;
}

/** Describes some of the application's data in the store. Returns undefined if it has none. */
export async function findAnyData(store: ListableStore): Promise<string | undefined> {
  for (const space of [Space.app, Space.topic]) {
    const hasKeys = (await store.list(space, undefined, 1)).length > 0;
    if (hasKeys || await findLog(store, space)) return "the application's keys or logs";
  }
  return await findLocalData(store);
}

/** Deletes the local engine's state and history. The application's own keys and logs stay. */
export async function discardLocalData(store: ListableStore): Promise<void> {
  for (const space of [Space.state, Space.stateHead]) await deleteKeys(store, space);
  for (const log of await Array.fromAsync(store.logNames(Space.history))) await store.drop(log);
}

async function findLog(store: ListableStore, prefix: string): Promise<string | undefined> {
  for await (const log of store.logNames(prefix)) {
    if ((await store.read(log, ANY_ENTRY)).entries.length > 0) return log;
  }
  return undefined;
}

async function deleteKeys(store: StoreDriver, prefix: string): Promise<void> {
  for (let page; (page = await store.list(prefix, undefined, PAGE)).length > 0;) {
    await Promise.all(page.map(([key]) => store.delete(key)));
  }
}
