import { dirname } from "node:path";
import { DatabaseSync, type SQLInputValue } from "node:sqlite";
import { Kysely, type SqliteDatabase, SqliteDialect, type SqliteStatement } from "kysely";
import type { DriverOptions } from "../api/store-driver.ts";
import { FileLock, realPathOf } from "./lock/file-lock.ts";
import type { LockTerms } from "./lock/wait-for-lock.ts";
import { makePrivateFile, makePrivateFolder } from "./private-files.ts";
import { type Flavour, standardConflict, type Tables } from "./sql/schema.ts";
import { SqlStore } from "./sql/sql-store.ts";

const MAX_PREPARED = 500;

const flavour: Flavour = {
  nameType: "blob",
  valueType: "text",
  maxParameters: 1000,
  locksRows: false,
  onConflict: standardConflict,
  exclusively: (db, work) => db.transaction().execute(work),
};

/** With `terms`, it first takes the file's lock, which it keeps until it is closed. */
export async function openSqlite(
  path: string,
  options: DriverOptions,
  terms?: LockTerms,
): Promise<SqlStore> {
  const lock = terms && await FileLock.take(path, terms);
  let file: DatabaseSync | undefined;
  const close = (): void => {
    if (file?.isOpen) file.close();
    lock?.release();
  };
  try {
    terms?.onLocked?.();
    makePrivateFolder(dirname(path));
    // SQLite gives its log and its index the mode of this file.
    makePrivateFile(path);
    file = new DatabaseSync(path);
    // With anything less than FULL, a power cut can take back a commit that was acknowledged.
    file.exec("pragma busy_timeout = 2000; pragma journal_mode = wal; pragma synchronous = full");
    const dialect = new SqliteDialect({ database: adapt(file, lock, close) });
    const store = await SqlStore.open(new Kysely<Tables>({ dialect }), flavour, options);
    lock?.watch(path);
    // Commits are in the log first. A process that sees no other's lock deletes it as it closes.
    lock?.watch(`${realPathOf(path)}-wal`);
    return store;
  } catch (error) {
    close();
    throw error;
  }
}

/** Gives `node:sqlite` the shape that Kysely expects. */
function adapt(file: DatabaseSync, lock: FileLock | undefined, close: () => void): SqliteDatabase {
  const prepared = new Map<string, SqliteStatement>();

  function prepare(sql: string): SqliteStatement {
    // A transaction that starts by reading fails at once if another process writes first.
    const statement = file.prepare(sql === "begin" ? "begin immediate" : sql);
    return {
      reader: sql.startsWith("select"),
      all: (values) => statement.all(...values as SQLInputValue[]),
      iterate: (values) => statement.iterate(...values as SQLInputValue[]),
      run(values) {
        // A full disk has rolled the transaction back already, and that is the error to report.
        if (sql === "rollback" && !file.isTransaction) return { changes: 0, lastInsertRowid: 0 };
        if (!file.isTransaction) lock?.check();
        const result = statement.run(...values as SQLInputValue[]);
        if (!file.isTransaction) lock?.check();
        return result;
      },
    };
  }

  return {
    close,
    prepare(sql) {
      if (prepared.size >= MAX_PREPARED) prepared.clear();
      if (!prepared.has(sql)) prepared.set(sql, prepare(sql));
      return prepared.get(sql)!;
    },
  };
}
