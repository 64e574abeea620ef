import type { ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";
/** Names one unbroken time that a user is online. Records from before it had names hold `true`. */
export type Session = string | true;
export interface Secret {
    readonly user: string;
    /** Such a secret resumes nobody. It is for HTTP, during its `session`. */
    readonly signedIn: boolean;
    readonly session?: Session;
}
/** Whether a secret may be used while its user is online in `session`. */
export declare function isAlive(secret: Secret, session: Session | undefined): boolean;
/** Users' secrets, which are kept as hashes. */
export declare class Secrets {
    #private;
    constructor(records: Records, limits: ChatLimits);
    find(secret: string | undefined): Promise<Secret | undefined>;
    /** When the user's last secret runs out, if they have one. */
    until(user: string): Promise<number | undefined>;
    /** Renews `shown` if it is this user's and alive, or else makes a new one. Hold the user's lock. */
    issue(record: Secret, shown: string | undefined): Promise<string>;
}
