import type { ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";
/** The id of one continuous period that a user is online. Older stored records hold `true`. */
export type Session = string | true;
export interface Secret {
    readonly user: string;
    /**
     * Whether the secret was issued to a signed-in user. Such a secret only authorises HTTP requests,
     * and only while `session` lasts. It cannot be used to rejoin the chat.
     */
    readonly signedIn: boolean;
    readonly session?: Session;
}
/** A guest's secret is always usable. A signed-in user's works only in the session that made it. */
export declare function isUsable(secret: Secret, session: Session | undefined): boolean;
/** Issues and looks up users' secrets. Only their hashes are stored. */
export declare class Secrets {
    #private;
    constructor(records: Records, limits: ChatLimits);
    find(secret: string | undefined): Promise<Secret | undefined>;
    lastExpiry(user: string): Promise<number | undefined>;
    /**
     * Returns a secret for the user. Renews the one that the client presented (`shown`) if it is
     * theirs and still usable, and otherwise makes a new one. The caller must hold the user's lock.
     */
    issue(record: Secret, shown: string | undefined): Promise<string>;
}
