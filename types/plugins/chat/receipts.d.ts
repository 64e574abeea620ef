import type { App } from "../../portable.ts";
import type { Records } from "./records.ts";
import { type Receipt } from "./shapes.ts";
import type { InTurn } from "./work-queue.ts";
/** How far each user has been sent, and has read, each conversation. */
export declare class Receipts {
    #private;
    constructor(app: App, records: Records);
    of(room: string): Promise<Receipt[]>;
    note(room: string, given: Receipt): Promise<void>;
    /** The newest offset, and how many of the others' messages up to it the user has not read. */
    unread(room: string, user: string, inTurn: InTurn): Promise<{
        newest: number;
        unread: number;
    }>;
    /** Deletes a conversation's receipts, or one user's in it. */
    forget(room: string, user?: string): Promise<void>;
}
