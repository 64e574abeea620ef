import type { Records } from "./records.ts";
import type { Attachment } from "./shapes.ts";
import type { UploadQuota } from "./upload-quota.ts";
import { type Asker } from "./work-queue.ts";
/** Attachments in the store. Only a few parts are in memory at a time, whoever asks for them. */
export declare class Files {
    #private;
    constructor(records: Records, quota: UploadQuota);
    /** Keeps an upload for `ttl`. `describe` may read all of its bytes, and may throw. */
    add(room: string, by: Asker & {
        guest: boolean;
    }, { bytes, describe, ttl }: {
        bytes: Uint8Array;
        describe(): Attachment;
        ttl: number;
    }): Promise<Attachment>;
    /** A user's upload is being sent, so it no longer expires. */
    keep(room: string, id: string, by: Asker): Promise<Attachment>;
    /** A file that has been sent to the room, or that the user has uploaded for it. */
    find(room: string, id: string, user: string): Promise<Attachment>;
    /** The file's bytes from `at` up to `end`. */
    read({ id }: Attachment, by: Asker, at: number, end: number): ReadableStream<Uint8Array>;
    /** Deletes a conversation's files. */
    forget(room: string): Promise<void>;
}
export declare function base64Of(bytes: Uint8Array): string;
