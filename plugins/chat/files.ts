import { RouteError } from "../../portable.ts";
import type { Records } from "./records.ts";
import type { Attachment } from "./shapes.ts";
import type { UploadQuota } from "./upload-quota.ts";
import { type Requester, WorkQueue } from "./work-queue.ts";

interface Stored {
  readonly attachment: Attachment;
  readonly owner: string;
  readonly sent: boolean;
  /** For a guest's file, the group in which the quota counted it. */
  readonly group?: number;
}

/** A stored value has a limit, so a file is kept in parts. */
const PART_BYTES = 1024 * 1024;
/** All that a download holds while its client is not reading. */
const CHUNK_BYTES = 192 * 1024;
/** Parts outlast their file's record, so that a download which has begun can end. */
const PARTS_OUTLAST_MS = 60_000;
const PARTS_AT_ONCE = 4;
const NOBODY: Requester = { user: "", ip: "" };

/** Attachments in the store. Only a few parts are in memory at a time, whoever asks for them. */
export class Files {
  readonly #records: Records;
  readonly #quota: UploadQuota;
  readonly #queue = new WorkQueue(PARTS_AT_ONCE);

  constructor(records: Records, quota: UploadQuota) {
    this.#records = records;
    this.#quota = quota;
  }

  /** Keeps an upload for `ttl`. `describe` may read all of its bytes, and may throw. */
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

  /** A user's upload is being sent, so it no longer expires. */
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

  /** A file that has been sent to the room, or that the user has uploaded for it. */
  async find(room: string, id: string, user: string): Promise<Attachment> {
    return (await this.#find(room, id, ({ sent, owner }) => sent || owner === user)).attachment;
  }

  /** The file's bytes from `at` up to `end`. */
  read({ id }: Attachment, by: Requester, at: number, end: number): ReadableStream<Uint8Array> {
    // Weakly, so that a download whose client has stalled does not hold it.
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
          // The platform prints this as it is. A store's failure has been logged already.
          controller.error("An attachment could not be read to its end.");
        }),
    }, { highWaterMark: 0 });
  }

  /** Deletes a conversation's files. */
  async forget(room: string): Promise<void> {
    for (const { attachment } of await this.#records.below<Stored>(["file", room])) {
      const { id, size } = attachment;
      // It may be being sent, by a packet that passed the guard just before the last member left.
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
