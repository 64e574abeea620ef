import { dirname } from "node:path";
import { DatabaseSync, type SQLInputValue } from "node:sqlite";
import { Kysely, type SqliteDatabase, SqliteDialect, type SqliteStatement } from "kysely";
import type { DriverOptions } from "../api/store-driver.ts";
import { FileLock, realPathOf } from "./lock/file-lock.ts";
import type { LockOptions } from "./lock/wait-for-lock.ts";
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

/** With `terms`, locks the file first, and holds the lock until the store is closed. */
export async function openSqlite(
  path: string,
  options: DriverOptions,
  terms?: LockOptions,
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
    // SQLite copies this file's permissions to its -wal and -shm files.
    makePrivateFile(path);
    file = new DatabaseSync(path);
    // With `synchronous` below FULL, a power cut can lose an acknowledged commit.
    file.exec("pragma busy_timeout = 2000; pragma journal_mode = wal; pragma synchronous = full");
    const dialect = new SqliteDialect({ database: adapt(file, lock, close) });
    const store = await SqlStore.open(new Kysely<Tables>({ dialect }), flavour, options);
    lock?.watch(path);
    // Watch the WAL too. It holds recent commits, and another process that sees no lock on the
    // database deletes it when closing.
    lock?.watch(`${realPathOf(path)}-wal`);
    return store;
  } catch (error) {
    close();
    throw error;
  }
}

function adapt(file: DatabaseSync, lock: FileLock | undefined, close: () => void): SqliteDatabase {
  const prepared = new Map<string, SqliteStatement>();

  function prepare(sql: string): SqliteStatement {
    // Take the write lock up front. Upgrading a read fails at once if another process has written.
    const statement = file.prepare(sql === "begin" ? "begin immediate" : sql);
    return {
      reader: sql.startsWith("select"),
      all: (values) => statement.all(...values as SQLInputValue[]),
      iterate: (values) => statement.iterate(...values as SQLInputValue[]),
      run(values) {
        // After a full disk, SQLite has already rolled back. Trying again would hide that error.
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
