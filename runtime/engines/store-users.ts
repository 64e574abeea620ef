// The local and Redis engines must not share a store, since each would count from its own state. So
// a local application writes its lease and then looks for Redis nodes, and a node writes its marker
// key and then looks for a lease. If both start at once, at least one sees the other.

import type { StoreDriver } from "../api/store-driver.ts";
import { SetupError } from "../base/errors.ts";
import { LEASE_KEY, mayBeHeld } from "../stores/lock/lease.ts";

/** The prefix of the marker key that each Redis node keeps in the store. Its id follows. */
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
