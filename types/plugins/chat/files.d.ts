import type { Records } from "./records.ts";
import type { Attachment } from "./shapes.ts";
import type { UploadQuota } from "./upload-quota.ts";
import { type Requester } from "./work-queue.ts";
/** Keeps attachments in the store. Only a few parts are in memory at a time, across all users. */
export declare class Files {
    #private;
    constructor(records: Records, quota: UploadQuota);
    /** Stores an upload for `ttl` ms. `describe` may throw, and is queued as it scans the file. */
    add(room: string, by: Requester & {
        guest: boolean;
    }, { bytes, describe, ttl }: {
        bytes: Uint8Array;
        describe(): Attachment;
        ttl: number;
    }): Promise<Attachment>;
    /** Marks a user's upload as sent in a message, so that it no longer expires. */
    keep(room: string, id: string, by: Requester): Promise<Attachment>;
    find(room: string, id: string, user: string): Promise<Attachment>;
    read({ id }: Attachment, by: Requester, at: number, end: number): ReadableStream<Uint8Array>;
    forget(room: string): Promise<void>;
}
