import { Kysely, MysqlAdapter, MysqlIntrospector, MysqlQueryCompiler, sql } from "kysely";
import type { DriverOptions } from "../api/store-driver.ts";
import { codeOf, SERVER_STATEMENT_S } from "../drivers/sql/connection.ts";
import { lockNameOf, mysqlServer } from "../drivers/sql/mysql.ts";
import { SqlPool } from "../drivers/sql/pool.ts";
import type { LockOptions } from "./lock/wait-for-lock.ts";
import type { Flavour, Tables } from "./sql/schema.ts";
import { SessionLock, type SessionLocks } from "./sql/session-lock.ts";
import { SqlStore } from "./sql/sql-store.ts";

const flavour: Flavour = {
  nameType: sql`varbinary(2600)`,
  valueType: sql`longtext character set utf8mb4`,
  maxParameters: 10_000,
  locksRows: true,
  deletesWithLimit: true,
  onConflict: (insert, columns) =>
    insert.onDuplicateKeyUpdate(
      columns.length === 0
        ? { name: sql`name` }
        : Object.fromEntries(columns.map((column) => [column, sql`values(${sql.ref(column)})`])),
    ),
  exclusively: (db, work) =>
    db.connection().execute(async (connection) => {
      const current = await sql<{ name: string }>`select database() name`.execute(connection);
      const name = lockNameOf(current.rows[0]!.name);
      const lock = sql<{ got: number }>`select get_lock(${name}, ${SERVER_STATEMENT_S}) got`;
      const { rows } = await lock.execute(connection);
      if (rows[0]!.got !== 1) throw new Error("another process is still migrating it.");
      await work(connection).finally(() => sql`select release_lock(${name})`.execute(connection));
    }),
};

const locks: SessionLocks = {
  async take(connection, holder) {
    // Galera has no named locks, and rejects the statement.
    const taken = await connection.query("select get_lock(?, 0) got", [`topicwire ${holder}`])
      .catch((error) =>
        codeOf(error) === "ER_NOT_SUPPORTED_YET" ? undefined : Promise.reject(error)
      );
    return (taken?.rows[0] as { got: number } | undefined)?.got === 1;
  },
  async isTaken(db, holder) {
    const { rows } = await db.transaction().execute((transaction) =>
      sql<{ free: number }>`select is_free_lock(${`topicwire ${holder}`}) free`.execute(transaction)
    );
    return rows[0]!.free !== 1;
  },
};

export async function openMysql(
  url: string,
  dir: string,
  options: DriverOptions,
  terms?: LockOptions,
): Promise<SqlStore> {
  const server = await mysqlServer(url, dir);
  const pool = new SqlPool(server);
  const db = new Kysely<Tables>({
    dialect: {
      createDriver: () => pool,
      createAdapter: () => new MysqlAdapter(),
      createIntrospector: (db) => new MysqlIntrospector(db),
      createQueryCompiler: () => new MysqlQueryCompiler(),
    },
  });
  const sessionFor = (holder: string): SessionLock => new SessionLock(server, db, locks, holder);
  return SqlStore.open(db, flavour, options, { pool, terms, sessionFor });
}
