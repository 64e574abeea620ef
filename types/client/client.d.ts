import { type CallOptions, type SendOptions } from "./calls.ts";
import { ClientError } from "./error.ts";
import { type Observable } from "./observable.ts";
import { type ConnectionState, type SocketOptions } from "./reconnecting-socket.ts";
import { type StreamOptions } from "./stream.ts";
import type { SubscribeOptions, Subscription } from "./subscription-types.ts";
import type * as T from "./types.ts";
/** `Given` is the type of the client that `onOpen` gets, such as `Client<Routes>`. */
export interface ClientOptions<Given = never> extends SocketOptions {
    /** How long a call may take unless it says otherwise. 30 s by default. */
    timeout?: number;
    /** How many packets may wait while it is offline. 1,000 by default. */
    queue?: number;
    /** Runs on each new connection. The user's calls wait until it has signed in through `client`. */
    onOpen?(client: Given): unknown;
    /** More keys for every packet. */
    meta?: Record<string, unknown>;
}
/** A connection that keeps itself open. Whatever listens returns a function that stops it. */
export interface Client<Routes = T.Untyped> {
    readonly state: Observable<ConnectionState>;
    /** Sends a packet, and gives the reply. */
    call<Route extends T.CallRoute<Routes>>(route: Route, ...rest: T.Arguments<Routes, Route, CallOptions>): Promise<T.Reply<Routes, Route>>;
    /** Sends a packet that gets no answer. An error goes to `onError`. */
    send<Route extends T.CallRoute<Routes>>(route: Route, ...rest: T.Arguments<Routes, Route, SendOptions>): void;
    /** Gives a streaming action's chunks. Leaving the loop cancels it. */
    stream<Route extends T.StreamRoute<Routes>>(route: Route, ...rest: T.Arguments<Routes, Route, StreamOptions>): AsyncGenerator<T.Chunk<Routes, Route>, T.StreamReply<Routes, Route>>;
    subscribe<Route extends T.TopicRoute<Routes>>(topic: Route, ...rest: T.WithParams<Routes, Route, SubscribeOptions<T.Events<Routes, Route>, T.Data<Routes, Route>>>): Subscription<T.Events<Routes, Route>, T.Info<Routes, Route>, T.Data<Routes, Route>, T.Value<Routes, Route>>;
    /** Listens to an event that is sent to this connection directly. */
    on<Name extends keyof T.Direct<Routes>>(event: Name, listener: (msg: T.Direct<Routes>[Name]) => void): () => void;
    on<Msg = unknown>(event: T.AnyEventOf<Routes>, listener: (msg: Msg) => void): () => void;
    /** Listens for subscriptions that the server makes. */
    onSubscribed(listener: (subscription: Subscription) => void): () => void;
    /** Listens for errors that no call is waiting for. Without a listener, they go to the console. */
    onError(listener: (error: ClientError) => void): () => void;
    /** Sends text as it is, in a message of its own. */
    sendText(text: string): void;
    /** Listens for messages that are not frames. */
    onText(listener: (text: string) => void): () => void;
    /** Closes for good. */
    close(): void;
}
/** Connects to a server. For types, give it the `Routes` of `topics.gen.ts`. */
export declare function connect<Routes = T.Untyped>(url: string | URL, options: ClientOptions<NoInfer<Client<Routes & T.WithBytes>>> & {
    bytes: true;
}): Client<Routes & T.WithBytes>;
export declare function connect<Routes = T.Untyped>(url: string | URL, options?: ClientOptions<NoInfer<Client<Routes>>>): Client<Routes>;
