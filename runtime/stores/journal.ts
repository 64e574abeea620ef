import { readFileSync, renameSync, rmSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { join } from "node:path";
import { SetupError } from "../base/errors.ts";
import { FileLock } from "./lock/file-lock.ts";
import type { LockOptions } from "./lock/wait-for-lock.ts";
import { FILE_MODE } from "./private-files.ts";

const FORMAT = 1;
const HEADER = JSON.stringify({ topicwire: FORMAT }) + "\n";
const NEWLINE = 10;

/** A JSON Lines file whose appends are atomic. It is locked by one application at a time. */
export class Journal {
  readonly #dir: string;
  readonly #path: string;
  readonly #lock: FileLock;
  #file: FileHandle;
  /** The file's length in bytes, up to the end of its last complete line. */
  size = 0;

  private constructor(dir: string, path: string, file: FileHandle, lock: FileLock) {
    this.#lock = lock;
    this.#dir = dir;
    this.#file = file;
    this.#path = path;
    lock.watch(path);
  }

  static async open(dir: string, terms: LockOptions | undefined): Promise<Journal> {
    const path = join(dir, "store.jsonl");
    const lock = await FileLock.take(path, terms);
    try {
      return new Journal(dir, path, await open(path, "a", FILE_MODE), lock);
    } catch (error) {
      lock.release();
      throw error;
    }
  }

  /** Calls `apply` for each line. Drops a torn last line, whose write was never acknowledged. */
  async replay(apply: (line: unknown) => void): Promise<void> {
    this.#lock.check();
    const bytes = readFileSync(this.#path);
    this.size = 0;
    for (let number = 1, end; (end = bytes.indexOf(NEWLINE, this.size)) >= 0; number++) {
      let line;
      try {
        line = JSON.parse(bytes.toString("utf8", this.size, end));
      } catch {
        if (end === bytes.length - 1 && number > 1) break;
        throw new SetupError(`line ${number} of store.jsonl is damaged. Mend or remove that line.`);
      }
      if (number > 1) apply(line);
      else if (line?.topicwire !== FORMAT) {
        throw new SetupError(
          `store.jsonl is in format ${line?.topicwire}, which needs a newer Topicwire.`,
        );
      }
      this.size = end + 1;
    }
    if (this.size === 0) await this.replace([]);
    else if (this.size < bytes.length) await this.#file.truncate(this.size);
  }

  async append(line: unknown): Promise<void> {
    const bytes = new TextEncoder().encode(JSON.stringify(line) + "\n");
    this.#lock.check();
    try {
      await this.#file.appendFile(bytes);
      await this.#file.datasync();
    } catch (error) {
      await this.#file.truncate(this.size);
      throw error;
    }
    this.size += bytes.length;
    this.#lock.check();
  }

  /** Replaces the whole file atomically: a crash leaves either the old file or the new one. */
  async replace(lines: Iterable<unknown>): Promise<void> {
    const draft = await open(`${this.#path}.new`, "w", FILE_MODE);
    let size;
    try {
      let text = HEADER;
      for (const line of lines) {
        text += JSON.stringify(line) + "\n";
        if (text.length < 2 ** 20) continue;
        await draft.appendFile(text);
        text = "";
      }
      await draft.appendFile(text);
      await draft.sync();
      size = (await draft.stat()).size;
    } catch (error) {
      rmSync(`${this.#path}.new`);
      throw error;
    } finally {
      await draft.close();
    }
    await this.#file.close();
    try {
      // No `await` between these calls, or the lock's timer could see the new file as a lost lock.
      this.#lock.check();
      renameSync(`${this.#path}.new`, this.#path);
      this.#lock.watch(this.#path);
      this.size = size;
    } finally {
      this.#file = await open(this.#path, "a", FILE_MODE);
    }
    // Sync the folder to make the rename durable. Windows cannot open one, and does not need to.
    const folder = await open(this.#dir, "r").catch(() => undefined);
    await folder?.sync().finally(() => folder.close());
  }

  async close(): Promise<void> {
    await this.#file.close().finally(() => this.#lock.release());
  }
}
