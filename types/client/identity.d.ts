import { ClientError } from "./error.ts";
export declare const AUTH_ROUTE = "/$auth";
/** Whose a packet is. The repeats of one call share it. */
export interface Sender {
    /** The user who made it, or as whom it first went out. */
    user?: string;
    sent?: true;
    /** `onOpen` has made it. */
    readonly early?: true;
    /** The application has named its stream. Such a key is always of the user that it runs as. */
    readonly hasChosenKey?: boolean;
}
/** What `Identity` needs to know of a packet. */
export interface Owned {
    /** `link`: it is about this connection, and no user's. */
    readonly kind: string;
    readonly hasKey: boolean;
    readonly sender: Sender;
    /** It may sign in, so it goes out before the connection's user is known. */
    readonly early: boolean;
}
interface IdentityListener {
    /** The packets that wait for an answer, oldest first. */
    unanswered(): Owned[];
    /** Packets that were held may now go. */
    released(): void;
    /** A user has given way to another, or to a guest. */
    changed(): void;
}
/** Makes a method of the client one whose packets are `onOpen`'s. */
export type Adopt = <Args extends unknown[], Result>(method: (...args: Args) => Result) => (...args: Args) => Result;
/**
 * Knows whose the client is. A connection that may sign in from `onOpen` is judged when it has.
 *
 * Until then `onOpen`'s calls go out and the user's wait, so the two have to be told apart. A call is
 * `onOpen`'s if it is made before that awaits anything, or through the client that it is given.
 */
export declare class Identity {
    #private;
    /** Counts the times that the user has changed. */
    changes: number;
    /** Whether the code that is running is `onOpen`'s. */
    isOpening: boolean;
    constructor(listener: IdentityListener, holdsGuests: boolean);
    get isJudged(): boolean;
    /** The present connection's user, as far as is known. */
    get user(): string | undefined;
    /** A connection has been welcomed. If it does not sign in within `patience`, it is a guest's. */
    connected(user: string | undefined, patience: number, onOpen?: (adopt: Adopt) => unknown): void;
    signedIn(user: string): void;
    /** The server may now close the connection, and the next one may sign in after all. */
    signInFailed(): void;
    disconnected(): void;
    /** Whose a packet is that is made now. */
    senderOf(route: string | undefined): Sender;
    /** Takes the connection for a guest's, if nothing is left that could sign it in. */
    judgeIfGuest(): void;
    /** The packets that may go now. Others wait until it is known as whom they would run. */
    readyOf<Packet extends Owned>(queue: Packet[]): Packet[];
    /** Why a packet must not go out on this connection, if it must not. */
    refusalOf({ user, sent }: Sender): ClientError | undefined;
}
export {};
