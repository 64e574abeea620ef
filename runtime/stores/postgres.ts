import { Kysely, PostgresDialect, sql } from "kysely";
import { loadPostgres } from "../drivers/load.ts";
import type { DriverOptions } from "./driver.ts";
import { type Flavour, standardConflict, type Tables } from "./sql/schema.ts";
import { SqlStore } from "./sql/sql-store.ts";

/** Any number that every Topicwire agrees on. */
const MIGRATION_LOCK = 7_654_001;
const BIGINT = 20;

const flavour: Flavour = {
  nameType: "bytea",
  valueType: "text",
  mostParameters: 10_000,
  locksRows: true,
  onConflict: standardConflict,
  exclusively: (db, work) =>
    db.transaction().execute(async (transaction) => {
      await sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`.execute(transaction);
      await work(transaction);
    }),
};

export async function openPostgres(url: string, options: DriverOptions): Promise<SqlStore> {
  const { Pool, types } = await loadPostgres();
  const pool = new Pool({
    connectionString: url,
    connectionTimeoutMillis: 5000,
    query_timeout: 30_000,
    types: { getTypeParser: (id: number) => id === BIGINT ? Number : types.getTypeParser(id) },
  });
  // A connection that breaks is replaced. Whatever was using it fails by itself.
  pool.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  return SqlStore.open(
    new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) }),
    flavour,
    options,
  );
}
