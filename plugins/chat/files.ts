import { decodeBase64 } from "hono/utils/encode";
import { RouteError } from "../../portable.ts";
import { pause } from "./pause.ts";
import type { Records } from "./records.ts";
import type { Attachment } from "./shapes.ts";
import { Slots } from "./slots.ts";
import type { UploadQuota } from "./upload-quota.ts";

interface Stored {
  readonly attachment: Attachment;
  readonly owner: string;
  readonly sent: boolean;
  /** For a guest's file, the group in which the quota counted it. */
  readonly group?: number;
}

/** A stored value has a limit, so a file is kept in parts. */
const PART = 1024 * 1024;
/** All that a download holds while its client is not reading. */
const CHUNK = 192 * 1024;
/** Parts outlast their file's record, so that a download which has begun can end. */
const PARTS_OUTLAST_MS = 60_000;
const PARTS_AT_ONCE = 4;

/** Attachments in the store. Only a few parts are in memory at a time, whoever asks for them. */
export class Files {
  readonly #records: Records;
  readonly #quota: UploadQuota;
  readonly #slots = new Slots(PARTS_AT_ONCE);

  constructor(records: Records, quota: UploadQuota) {
    this.#records = records;
    this.#quota = quota;
  }

  /** Keeps an upload for `ttl`. */
  async add(
    room: string,
    { attachment, owner, guest }: { attachment: Attachment; owner: string; guest: boolean },
    bytes: Uint8Array,
    ttl: number,
  ): Promise<void> {
    const group = guest ? await this.#quota.addUnsent(bytes.length) : undefined;
    await this.#eachPart(attachment, (path, n) => {
      const part = base64Of(bytes.subarray(n * PART, (n + 1) * PART));
      return this.#records.set(path, part, ttl + PARTS_OUTLAST_MS);
    });
    const stored: Stored = { attachment, owner, sent: false, group };
    await this.#records.set(["file", room, attachment.id], stored, ttl);
  }

  /** A user's upload is being sent, so it no longer expires. */
  keep(room: string, id: string, user: string): Promise<Attachment> {
    return this.#records.locked(["file", id], async () => {
      const stored = await this.#find(room, id, ({ owner }) => owner === user);
      const { attachment, sent, group } = stored;
      if (sent) return attachment;
      await this.#eachPart(
        attachment,
        async (path) => this.#records.set(path, await this.#part(path)),
      );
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
  read({ id }: Attachment, at: number, end: number): ReadableStream<Uint8Array> {
    // Weakly, so that a download whose client has stalled does not hold it.
    let last: WeakRef<{ n: number; part: string }> | undefined;
    return new ReadableStream({
      pull: (controller) =>
        this.#inTurn(async () => {
          const [n, from] = [Math.floor(at / PART), at % PART];
          const to = Math.min(from + CHUNK, PART, end - n * PART);
          const known = last?.deref();
          const part = known?.n === n ? known.part : await this.#part(["part", id, String(n)]);
          last = new WeakRef({ n, part });
          const bytes = decodeBase64(part.slice(Math.floor(from / 3) * 4, Math.ceil(to / 3) * 4));
          controller.enqueue(bytes.subarray(from % 3, from % 3 + to - from));
          if ((at += to - from) === end) controller.close();
        }),
    }, { highWaterMark: 0 });
  }

  /** Deletes the files that were sent to a conversation. Unsent ones expire. */
  async forget(room: string): Promise<void> {
    for (const { attachment, sent, group } of await this.#records.below<Stored>(["file", room])) {
      if (!sent) continue;
      await this.#eachPart(attachment, (path) => this.#records.delete(path));
      const deleted = await this.#records.delete(["file", room, attachment.id]);
      if (deleted && group !== undefined) await this.#quota.removeSent(attachment.size);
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
    work: (path: string[], n: number) => Promise<unknown>,
  ): Promise<void> {
    for (let n = 0; n * PART < size; n++) {
      await this.#inTurn(() => work(["part", id, String(n)], n));
    }
  }

  #inTurn(work: () => Promise<unknown>): Promise<void> {
    return this.#slots.run("", async () => {
      await pause();
      await work();
    });
  }
}

function base64Of(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 8192) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + 8192));
  }
  return btoa(text);
}

function gone(): RouteError {
  return new RouteError("not_found", "There is no such attachment, or it has expired.");
}
