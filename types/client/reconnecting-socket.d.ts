import { ClientError } from "./error.ts";
import type { Frame, Welcome } from "./frames.ts";
import { State } from "./observable.ts";
export interface SocketOptions {
    /**
     * Gives the token for each attempt to connect. `stale` is true when the last one was refused or
     * is about to expire, so that a cached one will not do.
     */
    token?: (hint: {
        stale: boolean;
    }) => string | undefined | Promise<string | undefined>;
    /** The wait before reconnecting doubles from `min` to `max`. By default, 250 ms to 15 s. */
    backoff?: {
        min: number;
        max: number;
    };
    /** How long it waits for the server before it drops the link. 10 s, and more for a large message. */
    patience?: number;
    /** Lets a `Uint8Array` anywhere in a message arrive as one, in both directions. */
    bytes?: boolean;
    /** Opens no socket until the client is first used, so that a server render may import it. */
    lazy?: boolean;
    /** What to connect with where WebSockets are blocked: `http`, from `topicwire/client/http`. */
    fallback?: Fallback;
    /** The class to connect with, if not the global one. */
    WebSocket?: new (url: string, protocols: string[]) => WebSocket;
}
/** As much of a WebSocket as a link uses. */
export type Channel = Pick<WebSocket, "send" | "close" | "onmessage" | "onclose" | "onerror">;
/** Makes one attempt to connect. `open` opens a WebSocket. */
export type Fallback = (open: () => WebSocket, url: URL, protocols: string[], patience: number) => Channel;
export interface ConnectionState {
    readonly status: "connecting" | "open" | "reconnecting" | "closed";
    /** The connection's id, while it is open. */
    readonly connection?: string;
    /** Why it is not open. */
    readonly error?: ClientError;
}
type SignIn = "undecided" | "accepted" | "refused";
interface SocketListener {
    opened(welcome: Welcome): void;
    frame(frame: Frame): void;
    text(text: string): void;
    /** `error` is given if it will not reconnect. */
    lost(code: number, error?: ClientError): void;
}
/** Keeps one socket open: it connects, watches the heartbeat, and obeys close codes. */
export declare class ReconnectingSocket {
    #private;
    readonly state: State<ConnectionState>;
    /** Bytes, on this socket. */
    sent: number;
    constructor(url: string | URL, options: SocketOptions, listener: SocketListener);
    start(): void;
    get status(): ConnectionState["status"];
    send(text: string, bytes?: number): void;
    /** An answer has shown that the server has this many bytes. */
    arrived(bytes: number): void;
    signIn(outcome: SignIn): void;
    /** A wait that grows with `failures`, and is spread out so that clients do not come at once. */
    delay(failures: number): number;
    close(error?: ClientError): void;
    get patience(): number;
}
export {};
