import { RouteError } from "../../portable.ts";
import { fingerprint } from "../secret.ts";
import { type ChatLimits, DAY, overLimit } from "./options.ts";
import type { Records } from "./records.ts";

interface GuestFiles {
  sent: number;
  /** The bytes of unsent uploads, grouped by expiry time. */
  unsent: Record<string, number>;
}

/** Bytes charged for each file's records, so that the quota also bounds tiny files. */
const OVERHEAD = 1024;
const GUEST_FILES = ["guest-files"];
/** Unsent uploads are grouped by expiry time, into about this many groups. */
const GROUPS = 60;

/** Counts uploads against the limits. Each check and its write are atomic across nodes. */
export class UploadQuota {
  readonly #records: Records;
  readonly #limits: ChatLimits;

  constructor(records: Records, limits: ChatLimits) {
    this.#records = records;
    this.#limits = limits;
  }

  /** Reserves `max` bytes of a daily quota. The returned function refunds what was not used. */
  async reserve(
    sender: string,
    limit: "guestUploadBytes" | "userUploadBytes",
    max: number,
  ): Promise<(size: number | undefined) => Promise<void>> {
    const path = ["uploaded", await fingerprint(sender)];
    const add = (bytes: number): Promise<void> =>
      this.#records.locked(path, async () => {
        const day = await this.#records.get<{ bytes: number; until: number }>(path) ??
          { bytes: 0, until: Date.now() + DAY };
        day.bytes = Math.max(0, day.bytes + bytes);
        if (bytes > 0 && day.bytes > this.#limits[limit]) {
          throw new RouteError("rate_limited", overLimit(this.#limits, limit).message);
        }
        await this.#records.set(path, day, Math.max(1, day.until - Date.now()));
      });
    await add(max + OVERHEAD);
    return async (size) => {
      if (size !== max) await add(size === undefined ? -max - OVERHEAD : size - max);
    };
  }

  /** Counts a guest's upload until it expires, or throws if over quota. Returns its group. */
  async addUnsent(size: number): Promise<number> {
    const { uploadMs, guestFileBytes } = this.#limits;
    const step = Math.ceil(uploadMs / GROUPS);
    const group = (Math.ceil((Date.now() + uploadMs) / step) + 1) * step;
    await this.#change(({ sent, unsent }) => {
      unsent[group] = (unsent[group] ?? 0) + size + OVERHEAD;
      if (Object.values(unsent).reduce((sum, bytes) => sum + bytes, sent) > guestFileBytes) {
        throw overLimit(this.#limits, "guestFileBytes");
      }
    });
    return group;
  }

  markSent(size: number, group: number): Promise<void> {
    return this.#change((files) => {
      if (files.unsent[group]) files.unsent[group] -= size + OVERHEAD;
      files.sent += size + OVERHEAD;
    });
  }

  removeSent(size: number): Promise<void> {
    return this.#change((files) => files.sent = Math.max(0, files.sent - size - OVERHEAD));
  }

  #change(change: (files: GuestFiles) => void): Promise<void> {
    return this.#records.locked(GUEST_FILES, async () => {
      const files = await this.#records.get<GuestFiles>(GUEST_FILES) ?? { sent: 0, unsent: {} };
      for (const group in files.unsent) if (Number(group) <= Date.now()) delete files.unsent[group];
      change(files);
      await this.#records.set(GUEST_FILES, files);
    });
  }
}
