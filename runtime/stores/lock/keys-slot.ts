import type { StoreDriver } from "../../api/store-driver.ts";
import { newEpoch } from "../driver.ts";
import { holderOf, LEASE_KEY, LEASE_MS, type LeaseSlot } from "./lease.ts";

/** Followed by a record, this key names the one application that may replace that record. */
const TURN = `${LEASE_KEY} after `;
/** Followed by a holder, this key has the record of its successor. */
const SUCCESSOR = `${LEASE_KEY} from `;
const SUCCESSOR_MS = 7 * 86_400_000;

/**
 * Keeps a lease in any driver's keys, whose only atomic step is `add`. A holder that is frozen in
 * the middle of a renewal can later overwrite its successor's record. So the successor also leaves
 * word in a key that the holder never writes.
 */
export function keysSlot(driver: StoreDriver): LeaseSlot {
  const holder = newEpoch();
  return {
    holder,
    read: async () => await driver.get(SUCCESSOR + holder) ?? await driver.get(LEASE_KEY),
    async swap(expected, next) {
      const turn = TURN + expected;
      const isMine = await driver.add(turn, holder, LEASE_MS) || await driver.get(turn) === holder;
      if (!isMine || await driver.get(LEASE_KEY) !== expected) return false;
      const previous = expected === undefined ? holder : holderOf(expected);
      if (previous !== holder) await driver.set(SUCCESSOR + previous, next, SUCCESSOR_MS);
      await driver.set(LEASE_KEY, next);
      return await driver.get(SUCCESSOR + holder) === undefined;
    },
  };
}
