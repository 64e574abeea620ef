/** One thing that is wrong with a message. */
export interface Issue {
    /** Where in the message, such as `items.0.name`. Empty for the message as a whole. */
    readonly path: string;
    readonly message: string;
}
/** An error meant for the client. Any other error is logged, and reaches it as `internal`. */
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
/** A mistake in the application's files or settings. Its message says all that there is to say. */
export declare class SetupError extends Error {
    readonly name = "SetupError";
    /** A command and the application that it loads can hold separate copies of this class. */
    static [Symbol.hasInstance](value: unknown): boolean;
}
/** The refusal for one of the `limits`. */
export declare function limitExceeded(limit: string, value: number): RouteError;
/** The first line of whatever was thrown. */
export declare function messageOf(error: unknown): string;
/** Whether an error has refused nobody for good, so that trying again may work. */
export declare function isTransient(error: unknown): boolean;
