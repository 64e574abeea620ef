import type { ColumnDataType, Expression, InsertQueryBuilder, InsertResult, Kysely } from "kysely";
import { messageOf, SetupError } from "../../base/errors.ts";

export interface Tables {
  topicwire_schema: { version: number };
  topicwire_keys: { name: Uint8Array; value: string; expires_at: number };
  topicwire_logs: { name: Uint8Array; epoch: string; newest: number; expires_at: number };
  topicwire_entries: {
    log: Uint8Array;
    position: number;
    value: string;
    bytes: number;
    expires_at: number;
  };
}

export type Database = Kysely<Tables>;
export type Named = "topicwire_keys" | "topicwire_logs";
export type Insert = InsertQueryBuilder<Tables, Named, InsertResult>;

export interface Flavour {
  readonly nameType: ColumnDataType | Expression<unknown>;
  readonly valueType: ColumnDataType | Expression<unknown>;
  readonly maxParameters: number;
  /** Whether rows must be locked, because other processes can write at the same time. */
  readonly locksRows: boolean;
  /** Whether DELETE accepts a LIMIT, but no subquery on its own table, as in MySQL. */
  readonly deletesWithLimit?: boolean;
  /** Set if a failed read of the version is not a reliable sign that the tables are missing. */
  lacksTables?(db: Database): Promise<boolean>;
  /** Wraps `make`, which creates or migrates the tables, in this database's extra steps. */
  makeTables?(db: Database, make: () => Promise<void>): Promise<void>;
  /** Revokes access from roles that must not reach the tables, at every start and migration. */
  restrictAccess?(db: Database): Promise<void>;
  /** Makes an insert update `columns` if the name exists. With no columns, the old row stays. */
  onConflict(insert: Insert, columns: readonly string[]): Insert;
  /** Runs `work` so that no other process migrates at the same time. */
  exclusively(db: Database, work: (db: Database) => Promise<void>): Promise<void>;
}

/**
 * Step n migrates version n to n + 1. Never change a step that has been released. MySQL cannot roll
 * back a half-finished step, so each must be safe to run again.
 */
const MIGRATIONS: readonly ((db: Database, flavour: Flavour) => Promise<void>)[] = [
  async ({ schema }, { nameType, valueType }) => {
    await schema.createTable("topicwire_keys").ifNotExists()
      .addColumn("name", nameType, (column) => column.notNull().primaryKey())
      .addColumn("value", valueType, (column) => column.notNull())
      .addColumn("expires_at", "bigint", (column) => column.notNull())
      .execute();
    await schema.createTable("topicwire_logs").ifNotExists()
      .addColumn("name", nameType, (column) => column.notNull().primaryKey())
      .addColumn("epoch", "varchar(32)", (column) => column.notNull())
      .addColumn("newest", "bigint", (column) => column.notNull())
      .addColumn("expires_at", "bigint", (column) => column.notNull())
      .execute();
    await schema.createTable("topicwire_entries").ifNotExists()
      .addColumn("log", nameType, (column) => column.notNull())
      .addColumn("position", "bigint", (column) => column.notNull())
      .addColumn("bytes", "integer", (column) => column.notNull())
      .addColumn("expires_at", "bigint", (column) => column.notNull())
      .addColumn("value", valueType, (column) => column.notNull())
      .addPrimaryKeyConstraint("topicwire_entries_key", ["log", "position"])
      .execute();
    for (const table of ["topicwire_keys", "topicwire_logs", "topicwire_entries"]) {
      await schema.createIndex(`${table}_expiry`).on(table).column("expires_at").execute()
        .catch((error) => error.code === "ER_DUP_KEYNAME" || Promise.reject(error));
    }
  },
];

const NO_TABLE = ["ER_NO_SUCH_TABLE", "ERR_SQLITE_ERROR"];
const NOT_ALLOWED = ["42501", "ER_TABLEACCESS_DENIED_ERROR"];

/** Throws if the schema is too new. An up-to-date one is only read, so needs no DDL rights. */
export async function migrate(database: Database, flavour: Flavour): Promise<void> {
  try {
    const found = await flavour.lacksTables?.(database)
      ? 0
      : await versionOf(database).catch((error) =>
        NO_TABLE.includes(error.code) ? 0 : Promise.reject(error)
      );
    const isBehind = found < MIGRATIONS.length;
    if (!isBehind && !flavour.restrictAccess) return;
    await flavour.exclusively(database, async (db) => {
      const make = (): Promise<void> => run(db, flavour);
      if (isBehind) await (flavour.makeTables?.(db, make) ?? make());
      await flavour.restrictAccess?.(db);
    });
  } catch (error) {
    if (!NOT_ALLOWED.includes((error as { code: string }).code)) throw error;
    throw new SetupError(
      `${messageOf(error)}. Run topicwire migrate as a user who may create tables, and let this ` +
        "one select, insert, update and delete in them.",
    );
  }
}

async function run(db: Database, flavour: Flavour): Promise<void> {
  await db.schema.createTable("topicwire_schema").ifNotExists()
    .addColumn("version", "integer", (column) => column.notNull().primaryKey())
    .execute();
  for (let version = await versionOf(db); version < MIGRATIONS.length; version++) {
    await MIGRATIONS[version]!(db, flavour);
    await db.insertInto("topicwire_schema").values({ version: version + 1 }).execute();
  }
}

async function versionOf(db: Database): Promise<number> {
  const row = await db.selectFrom("topicwire_schema").select("version")
    .orderBy("version", "desc").limit(1).executeTakeFirst();
  const found = row?.version ?? 0;
  if (found <= MIGRATIONS.length) return found;
  throw new SetupError(
    `its schema is version ${found}, and this Topicwire knows only up to ` +
      `${MIGRATIONS.length}. Upgrade Topicwire.`,
  );
}

export const standardConflict: Flavour["onConflict"] = (insert, columns) =>
  insert.onConflict((conflict) =>
    columns.length === 0
      ? conflict.column("name").doNothing()
      : conflict.column("name").doUpdateSet(
        (eb) =>
          Object.fromEntries(columns.map((c) => [c, eb.ref(`excluded.${c}` as "excluded.name")])),
      )
  );
