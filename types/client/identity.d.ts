import { ClientError } from "./error.ts";
/** Whose a packet is. The repeats of one call share it. */
export interface Sender {
    /** The user who made it, or as whom it first went out. */
    user?: string;
    sent?: true;
    /** It is `onOpen`'s. */
    readonly early?: true;
}
/** Knows whose the client is. A connection that may sign in from `onOpen` is judged when it has. */
export declare class Identity {
    #private;
    /** The server's digest of the id of the last connection's user, or nothing for a guest. */
    user: string | undefined;
    /** Whether `user` is the present connection's. */
    isJudged: boolean;
    /** Counts the times that a user has given way to another, or to a guest. */
    changes: number;
    /** Whether `onOpen` is running now. */
    isOpening: boolean;
    /** `notify` is called when packets that were held may go, and says whether the user has `changed`. */
    constructor(notify: (changed: boolean) => void);
    /** Whether it is still waiting for more than the answers to early packets. */
    get isAwaiting(): boolean;
    /** A connection has been welcomed. If it does not sign in within `patience`, it is a guest's. */
    connected(user: string | undefined, patience: number, onOpen?: () => unknown): void;
    /** The server may now close the connection, and the next one may sign in after all. */
    signInFailed(): void;
    judge(user: string | undefined): void;
    disconnected(): void;
    /** Why a packet must not go out on this connection, if it must not. */
    refusalOf({ user, sent }: Sender): ClientError | undefined;
}
