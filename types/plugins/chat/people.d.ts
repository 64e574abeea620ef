import { type App, type Connection, type Topic } from "../../portable.ts";
import type { Settings } from "./options.ts";
import { type Records } from "./records.ts";
import { type Secret } from "./secrets.ts";
import { type ChatUser } from "./shapes.ts";
/** Who a connection last joined as, whether or not that still holds. */
export declare function joinedAs(connection: Connection): ChatUser | undefined;
/**
 * Who a connection chats as. A guest is not made a `user` of the application, which would let them
 * through whatever else asks for one. A guest who signs in is nobody until they join again.
 */
export declare function chatterOf(connection: Connection): ChatUser | undefined;
export declare function mustHaveJoined({ connection }: {
    connection: Connection;
}): ChatUser;
/** Whom a daily limit is counted for. A guest could be a new one each time, so it is their address. */
export declare function senderOf(account: string | undefined, ip: string): string;
export interface JoinRequest {
    readonly name?: string;
    readonly secret?: string;
    /** Whether it is one of PHPSockets' pages, which is shown none of the kit's own events. */
    readonly fromPage?: true;
}
/** Users, their names, and who is online. */
export declare class People {
    #private;
    constructor(app: App, records: Records, settings: Settings);
    /** The topic that all of a user's connections, and only those, are in. */
    inbox(user: string): Topic;
    get(id: string): Promise<ChatUser | undefined>;
    isOnline(id: string): Promise<boolean>;
    /** Each of them once. */
    online(): Promise<ChatUser[]>;
    find(id: string): Promise<ChatUser>;
    join(connection: Connection, asked: JoinRequest): Promise<{
        user: ChatUser;
        secret: string;
    }>;
    /** One of the user's connections has gone. */
    left(user: ChatUser): Promise<void>;
    /** The secret that an HTTP request has, if it works. */
    bearerOf(secret: string | undefined): Promise<Secret | undefined>;
    /** Forgets a few of the guests who can no longer come back. `clear` removes what else they have. */
    sweep(clear: (user: ChatUser) => Promise<void>): Promise<void>;
}
