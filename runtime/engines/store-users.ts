// The local and Redis engines must not share a store, since each keeps its own copy of the state.
// So each writes a key (a lease, or a node's marker) and then looks for the other engine's key. If
// both start at once, at least one sees the other.

import type { StoreDriver } from "../api/store-driver.ts";
import { SetupError } from "../base/errors.ts";
import { LEASE_KEY, mayBeHeld } from "../stores/lock/lease.ts";

/** Each Redis node keeps a marker key in the store: this prefix, followed by the node's id. */
export const NODE_MARK = "~node ";
/** How long a node's marker key remains after the node has crashed. */
export const NODE_MARK_MS = 60_000;

export async function hasNodes(store: StoreDriver): Promise<boolean> {
  return (await store.list(NODE_MARK, undefined, 1)).length > 0;
}

export async function hasLocalApplication(store: StoreDriver): Promise<boolean> {
  return mayBeHeld(await store.get(LEASE_KEY));
}

export function usedByLocalApplication(storeName: string): SetupError {
  return new SetupError(
    `The store ${storeName} is in use by an application with the local engine. Stop ` +
      "that one, or give this node another store.",
  );
}
