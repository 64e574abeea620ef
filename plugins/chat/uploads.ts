import { type App, RouteError } from "../../portable.ts";
import { typeOf } from "./file-types.ts";
import type { Files } from "./files.ts";
import type { Settings } from "./options.ts";
import { senderOf } from "./people.ts";
import { type Attachment, oneLine } from "./shapes.ts";
import type { UploadQuota } from "./upload-quota.ts";

export interface Upload {
  readonly room: string;
  readonly user: string;
  readonly signedIn: boolean;
  readonly ip: string;
  readonly name: string;
  readonly max: number;
  /** Reads the file. Returns undefined if it is larger than `max`. */
  read(): Promise<Uint8Array | undefined>;
}

interface Parts {
  readonly app: App;
  readonly settings: Settings;
  readonly files: Files;
  readonly quota: UploadQuota;
}

const MAX_NAME_LENGTH = 200;

/** Checks uploads against the limits and stores them, whether they come by HTTP or by socket. */
export class Uploads {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async accept({ room, user, signedIn, ip, name, max, read }: Upload): Promise<Attachment> {
    const { app, files, quota, settings: { limits: { uploadsPerMinute, uploadMs } } } = this.#parts;
    const count = await app.tally(`chat upload ${user}`, 60_000, { limit: uploadsPerMinute });
    if (count > uploadsPerMinute) {
      throw new RouteError("rate_limited", `You can upload ${uploadsPerMinute} files a minute.`);
    }
    this.checkSize(max);
    // Reserve quota before reading, so that uploads which never finish are also limited.
    const settle = await quota.reserve(
      senderOf(signedIn ? user : undefined, ip),
      signedIn ? "userUploadBytes" : "guestUploadBytes",
      max,
    );
    let size: number | undefined;
    try {
      const bytes = await read();
      if (!bytes) throw this.#tooLarge();
      const attachment = await files.add(room, { user, ip, guest: !signedIn }, {
        bytes,
        describe: () => this.#describe(bytes, name),
        ttl: uploadMs,
      });
      size = bytes.length;
      return attachment;
    } finally {
      await settle(size);
    }
  }

  checkSize(bytes: number): void {
    if (bytes > this.#parts.settings.limits.attachmentBytes) throw this.#tooLarge();
  }

  checkType(type: string | undefined): string {
    const { attachmentTypes } = this.#parts.settings;
    if (type && attachmentTypes.includes(type)) return type;
    const note = attachmentTypes.includes("text/plain") ? " Text must be UTF-8." : "";
    throw new RouteError(
      "unsupported_type",
      `A file must be one of ${attachmentTypes.join(", ")}.${note}`,
    );
  }

  #tooLarge(): RouteError {
    const { attachmentBytes } = this.#parts.settings.limits;
    return new RouteError("too_large", `A file can have ${attachmentBytes} bytes.`);
  }

  #describe(bytes: Uint8Array, givenName: string): Attachment {
    const type = this.checkType(typeOf(bytes));
    // Truncate the name first, because normalising takes quadratic time.
    const line = oneLine(givenName.slice(-MAX_NAME_LENGTH * 5));
    const name = [...line].slice(-MAX_NAME_LENGTH).join("") || "file";
    return { id: crypto.randomUUID(), name, type, size: bytes.length };
  }
}
