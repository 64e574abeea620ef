/** Why a call, subscription or connection failed. */
export declare class ClientError extends Error {
    name: string;
    /** The server's code, or the client's own: `outcome_unknown`, `user_changed`, `timeout`, `closed`. */
    readonly code: string;
    /** What a schema found wrong. */
    readonly issues?: readonly {
        path: string;
        message: string;
    }[];
    constructor(code: string, message: string, issues?: ClientError["issues"]);
}
/** Whether the same packet may well succeed a moment later. */
export declare function isTransient({ code }: ClientError): boolean;
/** Whether the server could not decide, as against having refused. A guard's database may be back soon. */
export declare function isUndecided(error: ClientError): boolean;
