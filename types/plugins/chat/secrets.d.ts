import type { ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";
/** The id of one continuous period that a user is online. Older stored records hold `true`. */
export type Session = string | true;
export interface Secret {
    readonly user: string;
    /** A signed-in user's secret cannot be used to rejoin. It is for HTTP, during `session` only. */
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
    /** Renews `shown` if it is usable and this user's, or makes a new one. Needs the user's lock. */
    issue(record: Secret, shown: string | undefined): Promise<string>;
}
