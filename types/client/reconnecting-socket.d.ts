import { ClientError } from "./error.ts";
import type { Frame, Welcome } from "./frames.ts";
import { State } from "./observable.ts";
export interface SocketOptions {
    /**
     * Returns the token for each attempt to connect. `stale` is true if the last token was refused or
     * is about to expire, so a cached token must not be reused.
     */
    token?: (hint: {
        stale: boolean;
    }) => string | undefined | Promise<string | undefined>;
    /** The wait before reconnecting doubles from `min` to `max`. By default, 250 ms to 15 s. */
    backoff?: {
        min: number;
        max: number;
    };
    /** How long to wait for a silent server before reconnecting. 10 s, more for a large message. */
    patience?: number;
    /** Lets messages contain a `Uint8Array` at any depth, in both directions. */
    bytes?: boolean;
    /** Opens no socket until the client is first used, so that a server render may import it. */
    lazy?: boolean;
    /** What to connect with where WebSockets are blocked: `http`, from `topicwire/client/http`. */
    fallback?: Fallback;
    /** The WebSocket class to use instead of the global one. */
    WebSocket?: new (url: string, protocols: string[]) => WebSocket;
}
/** The part of a WebSocket that the client uses. */
export type Channel = Pick<WebSocket, "send" | "close" | "onmessage" | "onclose" | "onerror">;
/** Makes one attempt to connect. `open` opens a WebSocket. */
export type Fallback = (open: () => WebSocket, url: URL, protocols: string[], patience: number) => Channel;
export interface ConnectionState {
    readonly status: "connecting" | "open" | "reconnecting" | "closed";
    /** The connection's id, while it is open. */
    readonly connection?: string;
    /** Why the connection is not open. */
    readonly error?: ClientError;
}
type SignIn = "undecided" | "accepted" | "refused";
interface SocketListener {
    opened(welcome: Welcome): void;
    frame(frame: Frame): void;
    text(text: string): void;
    /** `error` is set if the socket is closed permanently, and will not reconnect. */
    lost(code: number, error?: ClientError): void;
}
/** Keeps one socket open: it connects, watches the heartbeat, and obeys close codes. */
export declare class ReconnectingSocket {
    #private;
    readonly state: State<ConnectionState>;
    sentBytes: number;
    constructor(url: string | URL, options: SocketOptions, listener: SocketListener);
    start(): void;
    get status(): ConnectionState["status"];
    send(text: string, bytes?: number): void;
    confirmBytes(bytes: number): void;
    signIn(outcome: SignIn): void;
    /** Exponential backoff, with jitter so that clients do not all retry at once. */
    delay(failures: number): number;
    close(error?: ClientError): void;
    get patience(): number;
}
export {};
