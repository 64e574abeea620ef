/** Why a call, subscription or connection failed. */
export declare class ClientError extends Error {
    name: string;
    /** The server's error code, or `outcome_unknown`, `user_changed`, `timeout` or `closed`. */
    readonly code: string;
    /** The problems that schema validation found. */
    readonly issues?: readonly {
        path: string;
        message: string;
    }[];
    constructor(code: string, message: string, issues?: ClientError["issues"]);
}
export declare function isTransient({ code }: ClientError): boolean;
/** Whether the server failed to decide, rather than refused, as when a guard's database is down. */
export declare function isUndecided(error: ClientError): boolean;
