import { type KyselyPlugin, sql, WithSchemaPlugin } from "kysely";
import { systemClock } from "../../base/clock.ts";
import { SetupError } from "../../base/errors.ts";
import { splitUrl } from "../../drivers/service-url.ts";
import { schemaOf } from "../../drivers/sql/postgres-options.ts";
import { revokeWebRoles } from "./postgres-roles.ts";
import type { Database, Flavour } from "./schema.ts";

/** The SQL comment on `topicwire_schema`. Unmarked tables may hold data meant for any schema. */
const OWN_SCHEMA_MARK = "Serves only this schema";

export interface PostgresSchema {
  /** Undefined if the URL names no schema. The server's search path then decides. */
  readonly name: string | undefined;
  /** Put the schema in every statement, because a pooler would drop or leak a search path. */
  readonly plugins: KyselyPlugin[];
  readonly flavour: Required<Pick<Flavour, "lacksTables" | "makeTables" | "restrictAccess">>;
}

export function postgresSchema(url: string): PostgresSchema {
  const { options } = splitUrl(url);
  const name = schemaOf(options);
  const [, searchPath] = /search[_-]path=((?:\\.|\S)+)/.exec(options.get("options") ?? "") ?? [];
  return {
    name,
    plugins: name === undefined ? [] : [new WithSchemaPlugin(name)],
    flavour: {
      async lacksTables(db) {
        if (name === undefined && searchPath) await checkSearchPath(db, searchPath);
        return await lacksTables(db, name);
      },
      async makeTables(db, make) {
        if (!await lacksTables(db, name)) return await make();
        if (name !== undefined) {
          await refuseToLeaveData(db, name);
          await makeSchema(db, name);
        }
        await make();
        const table = sql.id(...name === undefined ? [] : [name], "topicwire_schema");
        await sql`comment on table ${table} is ${sql.lit(OWN_SCHEMA_MARK)}`.execute(db);
      },
      restrictAccess: (db) => revokeWebRoles(db, name),
    },
  };
}

/** Looks in one schema only. The search path could lead to another application's table. */
async function lacksTables(db: Database, schema: string | undefined): Promise<boolean> {
  const { rows } = await sql`select 1 from pg_tables where tablename = 'topicwire_schema'
    and schemaname = coalesce(${schema ?? null}, current_schema())`.execute(db);
  return rows.length === 0;
}

/** Checks first, because even `create schema if not exists` needs a right that may be missing. */
async function makeSchema(db: Database, schema: string): Promise<void> {
  const { rows } = await sql`select 1 from pg_namespace where nspname = ${schema}`.execute(db);
  if (rows.length === 0) await db.schema.createSchema(schema).execute();
}

/** Throws if the default schema has data from version 0.1.0, which ignored the URL's schema. */
async function refuseToLeaveData(db: Database, schema: string): Promise<void> {
  const { rows: [old] } = await sql<{ schema: string }>`
    select nspname as schema from pg_class join pg_namespace on pg_namespace.oid = relnamespace
    where nspname = current_schema() and relname = 'topicwire_schema'
      and has_table_privilege(pg_class.oid, 'select')
      and obj_description(pg_class.oid, 'pg_class') is distinct from ${OWN_SCHEMA_MARK}`.execute(
    db,
  );
  if (!old) return;
  const { rows } = await sql`
    select 1 from ${sql.id(old.schema, "topicwire_keys")} where expires_at > ${systemClock.now()}
    union all select 1 from ${sql.id(old.schema, "topicwire_entries")} limit 1`.execute(db);
  if (rows.length === 0) return;
  throw new SetupError(
    `the schema ${schema} has no tables yet, but ${old.schema} has data from a Topicwire that ` +
      "ignored the URL's schema. To go on with that data, take the schema out of the URL, or move " +
      `each topicwire_ table with: alter table … set schema "${schema}". To start empty, run: ` +
      `comment on table "${old.schema}".topicwire_schema is '${OWN_SCHEMA_MARK}'`,
  );
}

async function checkSearchPath(db: Database, asked: string): Promise<void> {
  const { rows } = await sql<{ path: string }>`select current_setting('search_path') as path`
    .execute(db);
  const bare = (path: string): string => path.replace(/[\s\\"]/g, "").toLowerCase();
  if (bare(rows[0]!.path) === bare(asked)) return;
  throw new SetupError(
    "the search_path in its options did not reach the database, as can happen behind a pooler. " +
      "Write ?schema=NAME instead.",
  );
}
