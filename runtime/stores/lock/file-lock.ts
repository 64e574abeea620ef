import { closeSync, openSync, readSync, realpathSync, statSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { makePrivateFile, makePrivateFolder } from "../private-files.ts";
import { NOT_HELD } from "./lease.ts";
import { type LockOptions, waitForLock } from "./wait-for-lock.ts";

const SQLITE_BUSY = 5;
const CHECK_MS = 1000;

/**
 * Locks a store's file through an empty `-lock` file beside it, which is never deleted. Bun and
 * Deno share no file-locking API, so SQLite takes the lock. That works on every system, and also
 * between two holders in one process.
 *
 * The OS releases the lock when the process ends. It also releases it, silently, if any code in the
 * process closes that file, as copying the folder does. So each holder also writes a random name
 * into a `-holder` file, and owns the store only while that name is there.
 */
export class FileLock {
  readonly #lock: DatabaseSync;
  readonly #terms: LockOptions | undefined;
  readonly #name = new TextEncoder().encode(crypto.randomUUID());
  readonly #holderFile: number;
  /** The inode of each watched file, by path. */
  readonly #inodes = new Map<string, number | undefined>();
  #timer: ReturnType<typeof setInterval> | undefined;
  #lost: Error | undefined;

  private constructor(lock: DatabaseSync, holderFile: number, terms: LockOptions | undefined) {
    this.#lock = lock;
    this.#holderFile = holderFile;
    this.#terms = terms;
  }

  static async take(path: string, terms: LockOptions | undefined): Promise<FileLock> {
    makePrivateFolder(dirname(path));
    const [lockPath, holderPath] = [`${realPathOf(path)}-lock`, `${realPathOf(path)}-holder`];
    makePrivateFile(lockPath);
    const locked = await waitForLock(() => tryLock(lockPath), terms);
    let lock: FileLock | undefined;
    try {
      makePrivateFile(holderPath);
      lock = new FileLock(locked, openSync(holderPath, "r+"), terms);
      lock.#begin(holderPath);
      return lock;
    } catch (error) {
      if (lock) lock.release();
      else locked.close();
      throw error;
    }
  }

  /** From now on, the lock counts as lost if the file at `path` is deleted or replaced. */
  watch(path: string): void {
    this.#inodes.set(path, inodeOf(path));
  }

  /**
   * Throws if the lock has been lost. Call it before a write, to protect the next holder's data,
   * and after the write, because the next holder may not have seen it.
   */
  check(): void {
    if (!this.#lost) this.#detectLoss();
    if (this.#lost) throw this.#lost;
  }

  release(): void {
    if (!this.#lock.isOpen) return;
    this.#lost ??= new Error(NOT_HELD);
    clearInterval(this.#timer);
    closeSync(this.#holderFile);
    this.#lock.close();
  }

  #begin(holderPath: string): void {
    // Overwrite in place, which works even on a full disk.
    writeSync(this.#holderFile, this.#name, 0, this.#name.length, 0);
    this.watch(holderPath);
    // Poll as well, so that an application that never writes also notices a lost lock.
    this.#timer = setInterval(() => {
      try {
        this.check();
      } catch {
        // A lost lock has been reported to `terms`. The next write will report a disk error.
      }
    }, CHECK_MS).unref();
  }

  #detectLoss(): void {
    const found = new Uint8Array(this.#name.length);
    readSync(this.#holderFile, found, 0, found.length, 0);
    const isTaken = found.some((byte, index) => byte !== this.#name[index]);
    const gone = this.#inodes.entries().find(([path, inode]) => inodeOf(path) !== inode)?.[0];
    if (!isTaken && !gone) return;
    this.#lost = new Error(NOT_HELD);
    if (isTaken) this.#terms?.onTaken();
    else this.#terms?.onRemoved(gone!);
  }
}

function tryLock(path: string): DatabaseSync | undefined {
  const file = new DatabaseSync(path);
  try {
    file.exec("pragma busy_timeout = 0; pragma journal_mode = memory; begin exclusive");
  } catch (error) {
    file.close();
    const { errcode, message } = error as { errcode?: number; message: string };
    if (errcode === SQLITE_BUSY || message.includes("database is locked")) return undefined;
    throw error;
  }
  return file;
}

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}

/** Resolves symbolic links, so that two paths to one store share one lock. */
export function realPathOf(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}
