import { realpathSync } from "node:fs";
import { dirname } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { makePrivateFile, makePrivateFolder } from "../private-files.ts";
import { type LockTerms, waitForLock } from "./wait-for-lock.ts";

/** A lock that the operating system ends with the process, however that ends. */
export interface FileLock {
  release(): void;
}

const SQLITE_BUSY = 5;

/**
 * Locks a store's file, by way of an empty one beside it that is never deleted. Bun and Deno have
 * no call for locking a file in common, but SQLite locks on every system, and also keeps apart two
 * holders in one process.
 */
export function lockFile(path: string, terms: LockTerms | undefined): Promise<FileLock> {
  makePrivateFolder(dirname(path));
  const lockPath = `${realPathOf(path)}-lock`;
  makePrivateFile(lockPath);
  return waitForLock(() => tryLock(lockPath), terms);
}

function tryLock(path: string): FileLock | undefined {
  const file = new DatabaseSync(path);
  try {
    file.exec("pragma busy_timeout = 0; pragma journal_mode = memory; begin exclusive");
  } catch (error) {
    file.close();
    const { errcode, message } = error as { errcode?: number; message: string };
    if (errcode === SQLITE_BUSY || message.includes("database is locked")) return undefined;
    throw error;
  }
  return { release: () => void (file.isOpen && file.close()) };
}

/** Two links to one store must lead to one lock. */
function realPathOf(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}
