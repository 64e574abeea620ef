import type { ColumnDataType, Expression, InsertQueryBuilder, InsertResult, Kysely } from "kysely";
import { SetupError } from "../../errors.ts";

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

/** What differs between databases. */
export interface Flavour {
  readonly nameType: ColumnDataType | Expression<unknown>;
  readonly valueType: ColumnDataType | Expression<unknown>;
  readonly mostParameters: number;
  /** Whether rows have to be locked, because others write at the same time. */
  readonly locksRows: boolean;
  /** Makes an insert replace these columns of a row with the same name. With none, it keeps it. */
  onConflict(insert: Insert, columns: readonly string[]): Insert;
  /** Runs `work` so that no other process migrates at the same time. */
  exclusively(db: Database, work: (db: Database) => Promise<void>): Promise<void>;
}

/**
 * The step at index n takes version n to n + 1. A step that has been released never changes. MySQL
 * cannot undo half a step, so each must be safe to run again.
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

/** Brings the database to the newest version, and refuses one that is newer still. */
export function migrate(database: Database, flavour: Flavour): Promise<void> {
  return flavour.exclusively(database, async (db) => {
    await db.schema.createTable("topicwire_schema").ifNotExists()
      .addColumn("version", "integer", (column) => column.notNull().primaryKey())
      .execute();
    const row = await db.selectFrom("topicwire_schema").select("version")
      .orderBy("version", "desc").limit(1).executeTakeFirst();
    const found = row?.version ?? 0;
    if (found > MIGRATIONS.length) {
      throw new SetupError(
        `its schema is version ${found}, and this Topicwire knows only up to ` +
          `${MIGRATIONS.length}. Upgrade Topicwire.`,
      );
    }
    for (let version = found; version < MIGRATIONS.length; version++) {
      await MIGRATIONS[version]!(db, flavour);
      await db.insertInto("topicwire_schema").values({ version: version + 1 }).execute();
    }
  });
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
