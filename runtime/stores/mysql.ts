import { Buffer } from "node:buffer";
import {
  Kysely,
  type KyselyPlugin,
  MysqlDialect,
  type MysqlPool,
  OperationNodeTransformer,
  sql,
} from "kysely";
import type { PrimitiveValueListNode, ValueNode } from "kysely";
import { loadMysql } from "../drivers/load.ts";
import type { DriverOptions } from "./driver.ts";
import type { Flavour, Tables } from "./sql/schema.ts";
import { SqlStore } from "./sql/sql-store.ts";

const LOCK = sql`concat('topicwire ', md5(database()))`;

const flavour: Flavour = {
  nameType: sql`varbinary(2600)`,
  valueType: sql`longtext character set utf8mb4`,
  mostParameters: 10_000,
  locksRows: true,
  onConflict: (insert, columns) =>
    insert.onDuplicateKeyUpdate(
      columns.length === 0
        ? { name: sql`name` }
        : Object.fromEntries(columns.map((column) => [column, sql`values(${sql.ref(column)})`])),
    ),
  exclusively: (db, work) =>
    db.connection().execute(async (connection) => {
      const { rows } = await sql<{ got: number }>`select get_lock(${LOCK}, 60) got`.execute(
        connection,
      );
      if (rows[0]!.got !== 1) throw new Error("another process is still migrating it.");
      await work(connection).finally(() => sql`select release_lock(${LOCK})`.execute(connection));
    }),
};

/** mysql2 takes bytes only as a Buffer. */
class Buffers extends OperationNodeTransformer {
  protected override transformValue(node: ValueNode): ValueNode {
    return { ...node, value: asBuffer(node.value) };
  }

  protected override transformPrimitiveValueList(
    node: PrimitiveValueListNode,
  ): PrimitiveValueListNode {
    return { ...node, values: node.values.map(asBuffer) };
  }
}

function asBuffer(value: unknown): unknown {
  return value instanceof Uint8Array ? Buffer.from(value) : value;
}

export async function openMysql(url: string, options: DriverOptions): Promise<SqlStore> {
  const { createPool } = await loadMysql();
  // Without FOUND_ROWS, an insert that finds its name taken counts no row.
  const pool = createPool({
    uri: url.replace(/^mariadb/, "mysql"),
    charset: "utf8mb4",
    flags: ["-FOUND_ROWS"],
    connectTimeout: 5000,
  });
  const dialect = new MysqlDialect({
    pool: pool as unknown as MysqlPool,
    async onCreateConnection(connection) {
      // The default level locks gaps, and hides what others commit while a lock is waited for.
      // The driver escapes with backslashes, which one of the other modes would undo.
      const setUp = [
        "set session transaction isolation level read committed",
        "set sql_mode = 'STRICT_ALL_TABLES'",
      ];
      for (const statement of setUp) await connection.executeQuery(sql.raw(statement).compile(db));
    },
  });
  const buffers = new Buffers();
  const plugin: KyselyPlugin = {
    transformQuery: ({ node }) => buffers.transformNode(node),
    transformResult: ({ result }) => Promise.resolve(result),
  };
  const db: Kysely<Tables> = new Kysely({ dialect, plugins: [plugin] });
  return SqlStore.open(db, flavour, options);
}
