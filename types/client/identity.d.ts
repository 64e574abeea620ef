import { ClientError } from "./error.ts";
export declare const AUTH_ROUTE = "/$auth";
/** The user that a packet belongs to. All retries of one call share the same object. */
export interface Sender {
    /** The user at the time the packet was made. Sending it overwrites this with the current user. */
    user?: string;
    sent?: true;
    /** Set for a packet made by `onOpen`, and for any `/$auth` packet. */
    readonly fromOnOpen?: true;
    /**
     * Whether the application chose the stream's key. If so, the packet is sent without `$guest`, the
     * field that makes the server treat a key as a guest's even after a sign-in.
     */
    readonly hasChosenKey?: boolean;
}
export interface QueuedPacket {
    /** The kind `control` marks a connection's own packets, such as subscribes. They have no user. */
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
 * Until then, a user's calls wait. Only calls made by the `onOpen` callback are sent, since they
 * may sign in. A call counts as made by `onOpen` if it comes before the callback's first await, or
 * goes through the client that the callback receives.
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
    /**
     * Records a failed sign-in, so that the client does not conclude that it is a guest. The server
     * may be about to close this connection, and signing in may work on the next one.
     */
    signInFailed(): void;
    disconnected(): void;
    senderOf(route: string | undefined): Sender;
    /** Concludes that this is a guest's connection, unless a sign-in may be pending or has failed. */
    resolveIfGuest(): void;
    /** Returns the packets that may be sent now. The others wait until the user is known. */
    readyOf<Packet extends QueuedPacket>(queue: Packet[]): Packet[];
    /** Returns an error if the packet belongs to a user other than this connection's. */
    refusalOf({ user, sent }: Sender): ClientError | undefined;
}
export {};
