import { sql } from "kysely";
import { POSITION_TTL_MS } from "../driver.ts";
import { fromBytes } from "../names.ts";
import type { Database, Flavour } from "./schema.ts";

// Each function here deletes one batch of rows, so that no statement exceeds its timeout, and
// returns whether there may be more.

const ROWS = 900;
const LOGS = 90;
const ENTRIES = 5000;

export async function sweepKeys(db: Database, now: number): Promise<boolean> {
  const rows = await db.selectFrom("topicwire_keys").select("name")
    .where("expires_at", "<=", now).limit(ROWS).execute();
  if (rows.length === 0) return false;
  await db.deleteFrom("topicwire_keys").where("name", "in", rows.map(({ name }) => name))
    .where("expires_at", "<=", now).execute();
  return rows.length === ROWS;
}

export async function sweepEntries(db: Database, now: number): Promise<boolean> {
  const last = await db.selectFrom("topicwire_entries").select("expires_at")
    .where("expires_at", "<=", now).orderBy("expires_at").limit(1).offset(ROWS).executeTakeFirst();
  await db.deleteFrom("topicwire_entries").where("expires_at", "<=", last?.expires_at ?? now)
    .execute();
  return last !== undefined;
}

/** Deletes a batch of entries up to offset `through`. The batch grows by the number `added`. */
export async function trimLog(
  db: Database,
  { deletesWithLimit }: Flavour,
  log: Uint8Array,
  through: number,
  added: number = 0,
): Promise<boolean> {
  const max = ENTRIES + added;
  const removal = db.deleteFrom("topicwire_entries").where("log", "=", log).where(
    "position",
    "<=",
    through,
  );
  const oldest = db.selectFrom("topicwire_entries").where("log", "=", log)
    .select(({ fn }) => fn.min("position").as("oldest"));
  const bounded = deletesWithLimit
    ? removal.orderBy("position").limit(max)
    : removal.where("position", "<", (eb) => eb(oldest, "+", sql.lit(max)));
  return (await bounded.executeTakeFirst()).numDeletedRows >= max;
}

export async function sweepLogs(
  db: Database,
  now: number,
  inUse: (log: string) => boolean,
): Promise<boolean> {
  const rows = await db.selectFrom("topicwire_logs").select("name")
    .where("expires_at", "<=", now).limit(LOGS).execute();
  const names = rows.map(({ name }) => name);
  const used = names.filter((name) => inUse(fromBytes(name)));
  const unused = names.filter((name) => !used.includes(name));
  // Check the expiry again, as another process may have appended since the select. An expired log
  // has no live entries, so only its own row is deleted.
  if (used.length > 0) {
    await db.updateTable("topicwire_logs").set({ expires_at: now + POSITION_TTL_MS })
      .where("name", "in", used).where("expires_at", "<=", now).execute();
  }
  if (unused.length > 0) {
    await db.deleteFrom("topicwire_logs")
      .where("name", "in", unused).where("expires_at", "<=", now).execute();
  }
  return rows.length === LOGS;
}
