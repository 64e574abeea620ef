// Cloudflare bills every row written, including index rows. So the tables have no rowid, and only
// data that is seldom written has an index.

import { SetupError } from "../../base/errors.ts";
import { NEVER } from "../driver.ts";
import { type DurableStorage, rows } from "./sql.ts";

const FIRST = `
  create table topicwire_keys (
    name blob, part integer, expires_at integer, value text, primary key (name, part));
  create table topicwire_logs (name blob primary key, epoch text, newest integer, expires_at integer);
  create table topicwire_entries (
    log blob, position integer, part integer, bytes integer, expires_at integer, value text,
    primary key (log, position, part));
  create index topicwire_keys_expiry on topicwire_keys (expires_at) where expires_at < ${NEVER};
  create index topicwire_logs_expiry on topicwire_logs (expires_at) where expires_at < ${NEVER};
  create index topicwire_entries_expiry on topicwire_entries (expires_at) where expires_at < ${NEVER}`;

function rebuilt(table: string, columns: string, copied: string = "*"): string {
  return `
    create table topicwire_new (${columns}) without rowid;
    insert into topicwire_new select ${copied} from ${table};
    drop table ${table};
    alter table topicwire_new rename to ${table};`;
}

const SECOND = [
  rebuilt(
    "topicwire_keys",
    "name blob, part integer, in_index integer, expires_at integer, value text, primary key (name, part)",
    `name, part, expires_at < ${NEVER}, expires_at, value`,
  ),
  rebuilt(
    "topicwire_logs",
    "name blob primary key, epoch text, newest integer, expires_at integer",
  ),
  rebuilt(
    "topicwire_entries",
    `log blob, position integer, part integer, bytes integer, expires_at integer, value text,
     primary key (log, position, part)`,
  ),
  "create index topicwire_keys_expiry on topicwire_keys (expires_at) where in_index = 1;",
  `create index topicwire_logs_expiry on topicwire_logs (expires_at) where expires_at < ${NEVER}`,
].join("");

/** Step n migrates version n to n + 1. Never change a step that has been released. */
const MIGRATIONS = [FIRST, SECOND];

export function migrate(storage: DurableStorage): void {
  storage.transactionSync(() => {
    rows(storage, "create table if not exists topicwire_schema (version integer primary key)");
    const query = "select coalesce(max(version), 0) found from topicwire_schema";
    const { found } = rows<{ found: number }>(storage, query)[0]!;
    if (found > MIGRATIONS.length) {
      throw new SetupError(
        `This object's schema is version ${found}, which needs a newer Topicwire.`,
      );
    }
    for (let version = found; version < MIGRATIONS.length; version++) {
      rows(storage, MIGRATIONS[version]!);
      rows(storage, "insert into topicwire_schema values (?)", version + 1);
    }
  });
}
