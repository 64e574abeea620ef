import { ClientError } from "./error.ts";
export declare const AUTH_ROUTE = "/$auth";
/** The user that a packet belongs to. All retries of one call share the same object. */
export interface Sender {
    /** The user when the packet was made or, once it is sent, the user that it was sent as. */
    user?: string;
    sent?: true;
    /** Set for a packet made by `onOpen`, and for any `/$auth` packet. */
    readonly fromOnOpen?: true;
    /** Whether the application chose the stream's key. Such a key is never marked `$guest`. */
    readonly hasChosenKey?: boolean;
}
export interface QueuedPacket {
    /** A `control` packet concerns only the current connection, and belongs to no user. */
    readonly kind: string;
    readonly hasKey: boolean;
    readonly sender: Sender;
    /** Whether the packet may be a sign-in, and so is sent before the user is known. */
    readonly early: boolean;
}
interface IdentityListener {
    unanswered(): QueuedPacket[];
    mayFlush(): void;
    userChanged(): void;
}
/** Wraps a client method so that its packets count as sent by `onOpen`. */
export type Binder = <Args extends unknown[], Result>(method: (...args: Args) => Result) => (...args: Args) => Result;
/**
 * Tracks the connection's user, so that a call never runs as someone else. The identity is
 * "resolved" once the connection is known to be a particular user's or a guest's.
 *
 * Until then, `onOpen`'s calls are sent, since they may sign in, and the user's calls wait. A call
 * is `onOpen`'s if it is made before its first await, or through the client that it is passed.
 */
export declare class Identity {
    #private;
    userChanges: number;
    /** True while the running code is `onOpen`'s, so that its packets can be recognised. */
    isOpening: boolean;
    constructor(listener: IdentityListener, holdsGuests: boolean);
    get isResolved(): boolean;
    get user(): string | undefined;
    /** Runs `onOpen`. A connection that does not sign in within `patience` ms counts as a guest. */
    connected(user: string | undefined, patience: number, onOpen?: (bind: Binder) => unknown): void;
    signedIn(user: string): void;
    /** Stops `resolveIfGuest`: the server may close this connection, and the next may sign in. */
    signInFailed(): void;
    disconnected(): void;
    senderOf(route: string | undefined): Sender;
    /** Resolves the connection as a guest's, if nothing pending could still sign it in. */
    resolveIfGuest(): void;
    /** Returns the packets that may be sent now. The others wait until the user is known. */
    readyOf<Packet extends QueuedPacket>(queue: Packet[]): Packet[];
    /** Returns an error if the packet belongs to a user other than this connection's. */
    refusalOf({ user, sent }: Sender): ClientError | undefined;
}
export {};
