import { NEVER } from "../driver.ts";
import { LEASE_KEY } from "../lock/lease.ts";
import { toBytes } from "../names.ts";
import type { Database, Flavour, Named } from "./schema.ts";

const name = toBytes(LEASE_KEY);

/** Reads the store's lease record, and locks its row until the transaction ends. */
export async function lockLeaseRow(transaction: Database): Promise<string | undefined> {
  const row = await transaction.selectFrom("topicwire_keys").select("value")
    .where("name", "=", name).forUpdate().executeTakeFirst();
  return row?.value;
}

/** Implements `LeaseSlot.swap`. Needs a transaction, as only those have a server-side timeout. */
export async function swapLeaseRow(
  transaction: Database,
  flavour: Flavour,
  expected: string | undefined,
  value: string,
): Promise<boolean> {
  if (expected === undefined) {
    const row = { name, value, expires_at: NEVER };
    const insert = transaction.insertInto("topicwire_keys" as Named).values(row);
    const result = await flavour.onConflict(insert, []).executeTakeFirst();
    return Number(result.numInsertedOrUpdatedRows) > 0;
  }
  const result = await transaction.updateTable("topicwire_keys").set({ value })
    .where("name", "=", name).where("value", "=", expected).executeTakeFirst();
  return result.numUpdatedRows > 0;
}
