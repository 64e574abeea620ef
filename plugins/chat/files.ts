import { RouteError } from "../../portable.ts";
import type { Records } from "./records.ts";
import type { Attachment } from "./shapes.ts";
import type { UploadQuota } from "./upload-quota.ts";
import { type Requester, WorkQueue } from "./work-queue.ts";

interface Stored {
  readonly attachment: Attachment;
  readonly owner: string;
  readonly sent: boolean;
  /** For a guest's file, the expiry group in which `UploadQuota` counted it. */
  readonly group?: number;
}

/** Files are stored in parts of this size, because the store limits the size of a value. */
const PART_BYTES = 1024 * 1024;
/** The most that a download buffers while its client is not reading. */
const CHUNK_BYTES = 192 * 1024;
/** Parts expire this long after their file's record, so that a download in progress can finish. */
const PARTS_OUTLAST_MS = 60_000;
const PARTS_AT_ONCE = 4;
const NOBODY: Requester = { user: "", ip: "" };

/** Keeps attachments in the store. Only a few parts are in memory at a time, across all users. */
export class Files {
  readonly #records: Records;
  readonly #quota: UploadQuota;
  readonly #queue = new WorkQueue(PARTS_AT_ONCE);

  constructor(records: Records, quota: UploadQuota) {
    this.#records = records;
    this.#quota = quota;
  }

  /** Stores an upload for `ttl` ms. `describe` may throw, and is queued as it scans the file. */
  async add(
    room: string,
    by: Requester & { guest: boolean },
    { bytes, describe, ttl }: { bytes: Uint8Array; describe(): Attachment; ttl: number },
  ): Promise<Attachment> {
    const attachment = await this.#queue.for(by)(() => Promise.resolve(describe()));
    const group = by.guest ? await this.#quota.addUnsent(bytes.length) : undefined;
    await this.#eachPart(attachment, by, (path, n) => {
      const part = bytes.subarray(n * PART_BYTES, (n + 1) * PART_BYTES).toBase64();
      return this.#records.set(path, part, ttl + PARTS_OUTLAST_MS);
    });
    const stored: Stored = { attachment, owner: by.user, sent: false, group };
    await this.#records.set(["file", room, attachment.id], stored, ttl);
    return attachment;
  }

  /** Marks a user's upload as sent in a message, so that it no longer expires. */
  keep(room: string, id: string, by: Requester): Promise<Attachment> {
    return this.#records.locked(["file", id], async () => {
      const stored = await this.#find(room, id, ({ owner }) => owner === by.user);
      const { attachment, sent, group } = stored;
      if (sent) return attachment;
      const persist = async (path: string[]): Promise<void> =>
        this.#records.set(path, await this.#part(path));
      await this.#eachPart(attachment, by, persist);
      await this.#records.set(["file", room, id], { ...stored, sent: true });
      if (group !== undefined) await this.#quota.markSent(attachment.size, group);
      return attachment;
    });
  }

  async find(room: string, id: string, user: string): Promise<Attachment> {
    return (await this.#find(room, id, ({ sent, owner }) => sent || owner === user)).attachment;
  }

  read({ id }: Attachment, by: Requester, at: number, end: number): ReadableStream<Uint8Array> {
    // Cache the last part weakly, so that a stalled download does not keep it in memory.
    let last: WeakRef<{ n: number; part: string }> | undefined;
    const next = async (): Promise<Uint8Array> => {
      const [n, from] = [Math.floor(at / PART_BYTES), at % PART_BYTES];
      const to = Math.min(from + CHUNK_BYTES, PART_BYTES, end - n * PART_BYTES);
      const known = last?.deref();
      const part = known?.n === n ? known.part : await this.#part(["part", id, String(n)]);
      last = new WeakRef({ n, part });
      at += to - from;
      const bytes = Uint8Array.fromBase64(
        part.slice(Math.floor(from / 3) * 4, Math.ceil(to / 3) * 4),
      );
      return bytes.subarray(from % 3, from % 3 + to - from);
    };
    return new ReadableStream({
      pull: (controller) =>
        this.#queue.for(by)(next).then((bytes) => {
          controller.enqueue(bytes);
          if (at === end) controller.close();
        }, () => {
          // Use a plain message: the platform prints it, and a store error is already logged.
          controller.error("An attachment could not be read to its end.");
        }),
    }, { highWaterMark: 0 });
  }

  async forget(room: string): Promise<void> {
    for (const { attachment } of await this.#records.below<Stored>(["file", room])) {
      const { id, size } = attachment;
      // Lock the file: a packet that was authorised before the last member left may be sending it.
      await this.#records.locked(["file", id], async () => {
        const stored = await this.#records.get<Stored>(["file", room, id]);
        await this.#eachPart(attachment, NOBODY, (path) => this.#records.delete(path));
        await this.#records.delete(["file", room, id]);
        if (stored?.sent && stored.group !== undefined) await this.#quota.removeSent(size);
      });
    }
  }

  async #find(room: string, id: string, visible: (stored: Stored) => boolean): Promise<Stored> {
    const stored = /^[\w-]{1,64}$/.test(id)
      ? await this.#records.get<Stored>(["file", room, id])
      : undefined;
    if (stored && visible(stored)) return stored;
    throw gone();
  }

  async #part(path: string[]): Promise<string> {
    return await this.#records.get<string>(path) ?? Promise.reject(gone());
  }

  async #eachPart(
    { id, size }: Attachment,
    by: Requester,
    work: (path: string[], n: number) => Promise<unknown>,
  ): Promise<void> {
    const enqueue = this.#queue.for(by);
    for (let n = 0; n * PART_BYTES < size; n++) {
      await enqueue(() => work(["part", id, String(n)], n));
    }
  }
}

function gone(): RouteError {
  return new RouteError("not_found", "There is no such attachment, or it has expired.");
}
