import { type ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";
/** Counts uploads against the limits. Each check and its write are one step, on any node. */
export declare class UploadQuota {
    #private;
    constructor(records: Records, limits: ChatLimits);
    /**
     * Takes `max` bytes of a sender's day before an upload is read, or throws. Gives a function to
     * call with the size that was kept in the end, if any.
     */
    reserve(sender: string, limit: "guestUploadBytes" | "userUploadBytes", max: number): Promise<(size: number | undefined) => Promise<void>>;
    /** Counts a guest's upload until it has expired, or throws. Gives the group that it is in. */
    addUnsent(size: number): Promise<number>;
    markSent(size: number, group: number): Promise<void>;
    removeSent(size: number): Promise<void>;
}
