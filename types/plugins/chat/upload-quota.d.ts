import { type ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";
/** Counts uploads against the limits. Each check and its write are atomic across nodes. */
export declare class UploadQuota {
    #private;
    constructor(records: Records, limits: ChatLimits);
    /** Reserves `max` bytes of a daily quota. The returned function refunds what was not used. */
    reserve(sender: string, limit: "guestUploadBytes" | "userUploadBytes", max: number): Promise<(size: number | undefined) => Promise<void>>;
    /** Counts a guest's upload until it expires, or throws if over quota. Returns its group. */
    addUnsent(size: number): Promise<number>;
    markSent(size: number, group: number): Promise<void>;
    removeSent(size: number): Promise<void>;
}
