import { Kysely, PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql } from "kysely";
import type { DriverOptions } from "../api/store-driver.ts";
import { SqlPool } from "../drivers/sql/pool.ts";
import { postgresServer } from "../drivers/sql/postgres.ts";
import { type Flavour, standardConflict, type Tables } from "./sql/schema.ts";
import { SqlStore } from "./sql/sql-store.ts";

/** Any number that every Topicwire agrees on. */
const MIGRATION_LOCK = 7_654_001;

const flavour: Flavour = {
  nameType: "bytea",
  valueType: "text",
  mostParameters: 10_000,
  locksRows: true,
  onConflict: standardConflict,
  // A plain name would also find another application's table, further along the search path.
  async lacksTables(db) {
    const table = sql`to_regclass(quote_ident(current_schema()) || '.topicwire_schema')`;
    const { rows } = await sql<{ lacks: boolean }>`select ${table} is null as lacks`.execute(db);
    return rows[0]!.lacks;
  },
  exclusively: (db, work) =>
    db.transaction().execute(async (transaction) => {
      await sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`.execute(transaction);
      await work(transaction);
    }),
};

export async function openPostgres(
  url: string,
  dir: string,
  options: DriverOptions,
): Promise<SqlStore> {
  const pool = new SqlPool(await postgresServer(url, dir));
  const db = new Kysely<Tables>({
    dialect: {
      createDriver: () => pool,
      createAdapter: () => new PostgresAdapter(),
      createIntrospector: (db) => new PostgresIntrospector(db),
      createQueryCompiler: () => new PostgresQueryCompiler(),
    },
  });
  return SqlStore.open(db, flavour, options, pool);
}
