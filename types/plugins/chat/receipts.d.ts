import type { App } from "../../portable.ts";
import type { Records } from "./records.ts";
import { type Receipt } from "./shapes.ts";
import type { Enqueue } from "./work-queue.ts";
/** Tracks each user's delivered and read offsets in each conversation. */
export declare class Receipts {
    #private;
    constructor(app: App, records: Records);
    of(room: string): Promise<Receipt[]>;
    record(room: string, given: Receipt): Promise<void>;
    unread(room: string, user: string, enqueue: Enqueue): Promise<{
        newest: number;
        unread: number;
    }>;
    forget(room: string, user?: string): Promise<void>;
}
