/** One validation failure in a message. */
export interface Issue {
    /** Where in the message, such as `items.0.name`. Empty for the message as a whole. */
    readonly path: string;
    readonly message: string;
}
/** An error to send to the client. Any other error is logged, and sent as `internal`. */
export declare class RouteError extends Error {
    readonly name = "RouteError";
    /** One of the protocol's codes, or the application's own. */
    readonly code: string;
    readonly issues: readonly Issue[] | undefined;
    constructor(code: string, message?: string, options?: {
        issues?: readonly Issue[];
    });
    static [Symbol.hasInstance](value: unknown): boolean;
}
/** A mistake in the application's files or settings. The message alone explains it in full. */
export declare class SetupError extends Error {
    readonly name = "SetupError";
    /** Matches by name, because the CLI and the application may each load a copy of this class. */
    static [Symbol.hasInstance](value: unknown): boolean;
}
export declare function limitExceeded(limit: string, value: number): RouteError;
/** The first line of whatever was thrown. */
export declare function messageOf(error: unknown): string;
/** Whether a retry may succeed, because the error is not a definite refusal. */
export declare function isTransient(error: unknown): boolean;
