import type { StoreDriver } from "../../api/store-driver.ts";
import { newEpoch } from "../driver.ts";
import { holderOf, LEASE_KEY, LEASE_MS, type LeaseSlot } from "./lease.ts";

/** Adding the key `TURN + record` wins a holder the sole right to replace that lease record. */
const TURN = `${LEASE_KEY} after `;
/** The key `SUCCESSOR + holder` stores the lease record of whoever took over from that holder. */
const SUCCESSOR = `${LEASE_KEY} from `;
const SUCCESSOR_MS = 7 * 86_400_000;

/**
 * Stores a lease in any driver's keys, using `add` as the only atomic operation. A holder that
 * freezes during a renewal can later overwrite its successor's record. So the successor also writes
 * its record to a key that the old holder reads but never writes.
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
