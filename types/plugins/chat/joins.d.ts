import type { App, Connection } from "../../portable.ts";
import type { JoinRequest, People } from "./people.ts";
import type { Receipts } from "./receipts.ts";
import type { Rooms } from "./rooms.ts";
import { type ChatUser } from "./shapes.ts";
interface Parts {
    readonly app: App;
    readonly people: People;
    readonly rooms: Rooms;
    readonly receipts: Receipts;
}
/** Runs joins a few at a time. Each join also removes a few guests whose secrets have expired. */
export declare class Joins {
    #private;
    constructor(parts: Parts);
    join(connection: Connection, asked: JoinRequest): Promise<{
        user: ChatUser;
        secret: string;
    }>;
}
export {};
