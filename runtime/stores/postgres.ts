import { Kysely, PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql } from "kysely";
import type { DriverOptions } from "../api/store-driver.ts";
import { SqlPool } from "../drivers/sql/pool.ts";
import { postgresServer } from "../drivers/sql/postgres.ts";
import type { LockOptions } from "./lock/wait-for-lock.ts";
import { postgresSchema } from "./sql/postgres-schema.ts";
import { type Flavour, standardConflict, type Tables } from "./sql/schema.ts";
import { SessionLock, type SessionLocks } from "./sql/session-lock.ts";
import { SqlStore } from "./sql/sql-store.ts";

/** An arbitrary advisory lock id. It must be the same in every version of Topicwire. */
const MIGRATION_LOCK = 7_654_001;

const flavour: Flavour = {
  nameType: "bytea",
  valueType: "text",
  maxParameters: 10_000,
  locksRows: true,
  onConflict: standardConflict,
  exclusively: (db, work) =>
    db.transaction().execute(async (transaction) => {
      await sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`.execute(transaction);
      await work(transaction);
    }),
};

const locks: SessionLocks = {
  async take(connection, holder) {
    // A pooler reports a made-up process id. Take no lock there: it would outlive this client.
    const { rows } = await connection.query("select pg_backend_pid() as id", []);
    if ((rows[0] as { id: number }).id !== connection.backendId) return false;
    await connection.query("select pg_advisory_lock(hashtextextended($1, 0))", [holder]);
    return true;
  },
  async isTaken(db, holder) {
    const attempt = sql`pg_try_advisory_xact_lock_shared(hashtextextended(${holder}, 0))`;
    // Use a transaction, so that a pooler that sends reads to standbys asks the primary.
    const { rows } = await db.transaction().execute((transaction) =>
      sql<{ free: boolean }>`select ${attempt} as free`.execute(transaction)
    );
    return !rows[0]!.free;
  },
};

export async function openPostgres(
  url: string,
  dir: string,
  options: DriverOptions,
  terms?: LockOptions,
): Promise<SqlStore> {
  const server = await postgresServer(url, dir);
  const pool = new SqlPool(server);
  const schema = postgresSchema(url);
  const db = new Kysely<Tables>({
    plugins: schema.plugins,
    dialect: {
      createDriver: () => pool,
      createAdapter: () => new PostgresAdapter(),
      createIntrospector: (db) => new PostgresIntrospector(db),
      createQueryCompiler: () => new PostgresQueryCompiler(),
    },
  });
  const sessionFor = (holder: string): SessionLock => new SessionLock(server, db, locks, holder);
  return SqlStore.open(db, { ...flavour, ...schema.flavour }, options, { pool, terms, sessionFor });
}
