import { type App, type Connection, type Topic } from "../../portable.ts";
import type { Settings } from "./options.ts";
import { type Records } from "./records.ts";
import { type Secret } from "./secrets.ts";
import { type ChatUser } from "./shapes.ts";
/** Returns the user that a connection last joined as, even if it has since signed in as another. */
export declare function joinedAs(connection: Connection): ChatUser | undefined;
/**
 * Returns the user that a connection chats as, or undefined if it must join (again, if a guest has
 * since signed in). Guests are kept out of `connection.user`, or they would pass sign-in checks.
 */
export declare function chatterOf(connection: Connection): ChatUser | undefined;
export declare function mustHaveJoined({ connection }: {
    connection: Connection;
}): ChatUser;
/** The key for daily limits. Guests are counted by address, since a new guest id is free. */
export declare function senderOf(account: string | undefined, ip: string): string;
export interface JoinRequest {
    readonly name?: string;
    readonly secret?: string;
    /** Set for a PHPSockets example page, which must not receive the chat's native events. */
    readonly fromPage?: true;
}
export declare class People {
    #private;
    constructor(app: App, records: Records, settings: Settings);
    /** Returns a user's private topic, to which all their connections and no others subscribe. */
    inbox(user: string): Topic;
    get(id: string): Promise<ChatUser | undefined>;
    isOnline(id: string): Promise<boolean>;
    online(): Promise<ChatUser[]>;
    find(id: string): Promise<ChatUser>;
    join(connection: Connection, asked: JoinRequest): Promise<{
        user: ChatUser;
        secret: string;
    }>;
    connectionLeft(user: ChatUser): Promise<void>;
    findSecret(secret: string | undefined): Promise<Secret | undefined>;
    /** Deletes a few guests whose secrets have expired. `clear` deletes a guest's other data. */
    sweep(clear: (user: ChatUser) => Promise<void>): Promise<void>;
}
