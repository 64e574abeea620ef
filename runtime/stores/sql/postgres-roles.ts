import { sql } from "kysely";
import { SetupError } from "../../base/errors.ts";
import type { Database } from "./schema.ts";

/**
 * The roles that Supabase, Neon and PostgREST give to web visitors. Default privileges can open
 * every new table to them. Other roles are left alone, as a server's own access often comes that
 * way.
 */
const WEB_ROLES = ["anon", "authenticated", "anonymous", "web_anon"];

interface Exposure {
  readonly schema: string;
  readonly table: string;
  readonly role: string;
  readonly mayRevoke: boolean;
}

/**
 * Revokes all rights to Topicwire's tables from `WEB_ROLES`, and throws if any right remains.
 * Row-level security would also work, but would lock out a server that does not own the tables.
 */
export async function revokeWebRoles(db: Database, schema: string | undefined): Promise<void> {
  const found = await exposures(db, schema);
  if (found.length === 0) return;
  for (const { schema, table, role } of found.filter(({ mayRevoke }) => mayRevoke)) {
    await sql`revoke all on ${sql.id(schema, table)} from public, ${sql.id(role)} cascade`
      .execute(db);
  }
  const [left] = await exposures(db, schema);
  if (!left) return;
  const remedy = left.mayRevoke
    ? "It has that right from another role, or by another's grant. Revoke it there."
    : "Run topicwire migrate as the table's owner, which revokes that.";
  throw new SetupError(
    `the role ${left.role}, which hosts give to a web page's visitors, can use the table ` +
      `${left.table}. ${remedy}`,
  );
}

async function exposures(db: Database, schema: string | undefined): Promise<Exposure[]> {
  const { rows } = await sql<Exposure>`
    select nspname as schema, relname as table, rolname as role,
      pg_has_role(relowner, 'usage') as "mayRevoke"
    from pg_class join pg_namespace on pg_namespace.oid = relnamespace, pg_roles
    where nspname = coalesce(${schema ?? null}, current_schema())
      and relkind = 'r' and starts_with(relname, 'topicwire_')
      and rolname in (${sql.join(WEB_ROLES)}) and rolname <> current_user
      and (has_any_column_privilege(pg_roles.oid, pg_class.oid, 'select, insert, update')
        or has_table_privilege(pg_roles.oid, pg_class.oid, 'delete, truncate, trigger'))
    order by rolname, relname`.execute(db);
  return rows;
}
