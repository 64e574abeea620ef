import { type CallOptions, type SendOptions } from "./calls.ts";
import { ClientError } from "./error.ts";
import { type Observable } from "./observable.ts";
import { type ConnectionState, type SocketOptions } from "./reconnecting-socket.ts";
import { type StreamOptions } from "./stream.ts";
import type { SubscribeOptions, Subscription } from "./subscription-types.ts";
import type * as T from "./types.ts";
/** `Given` is the type of the client that `onOpen` receives, such as `Client<Routes>`. */
export interface ClientOptions<Given = never> extends SocketOptions {
    /** The default time limit for a call, in ms. 30 s by default. */
    timeout?: number;
    /** How many packets may be queued while the client is offline. 1,000 by default. */
    queue?: number;
    /** Runs on each new connection. The user's other calls wait until it signs in via `client`. */
    onOpen?(client: Given): unknown;
    /** Extra keys to add to every packet. */
    meta?: Record<string, unknown>;
}
/** A connection that reconnects by itself. Each `on…` method returns a function that stops it. */
export interface Client<Routes = T.Untyped> {
    readonly state: Observable<ConnectionState>;
    /** Sends a packet, and resolves with the reply. */
    call<Route extends T.CallRoute<Routes>>(route: Route, ...rest: T.Arguments<Routes, Route, CallOptions>): Promise<T.Reply<Routes, Route>>;
    /** Sends a packet that gets no answer. An error goes to `onError`. */
    send<Route extends T.CallRoute<Routes>>(route: Route, ...rest: T.Arguments<Routes, Route, SendOptions>): void;
    /** Yields a streaming action's chunks. Leaving the loop cancels the stream. */
    stream<Route extends T.StreamRoute<Routes>>(route: Route, ...rest: T.Arguments<Routes, Route, StreamOptions>): AsyncGenerator<T.Chunk<Routes, Route>, T.StreamReply<Routes, Route>>;
    subscribe<Route extends T.TopicRoute<Routes>>(topic: Route, ...rest: T.WithParams<Routes, Route, SubscribeOptions<T.Events<Routes, Route>, T.Data<Routes, Route>>>): Subscription<T.Events<Routes, Route>, T.Info<Routes, Route>, T.Data<Routes, Route>, T.Value<Routes, Route>>;
    /** Listens to an event that is sent to this connection directly. */
    on<Name extends keyof T.Direct<Routes>>(event: Name, listener: (msg: T.Direct<Routes>[Name]) => void): () => void;
    on<Msg = unknown>(event: T.AnyEventOf<Routes>, listener: (msg: Msg) => void): () => void;
    /** Listens for subscriptions that the server makes. */
    onSubscribed(listener: (subscription: Subscription) => void): () => void;
    /** Listens for errors that no call is waiting for. Without a listener, they go to the console. */
    onError(listener: (error: ClientError) => void): () => void;
    /** Sends raw text, in a WebSocket message of its own. */
    sendText(text: string): void;
    /** Listens for raw text: messages that are not Topicwire frames. */
    onText(listener: (text: string) => void): () => void;
    /** Closes the connection, and does not reconnect. */
    close(): void;
}
/** Connects to a server. For typed routes, pass the `Routes` type from `topics.gen.ts`. */
export declare function connect<Routes = T.Untyped>(url: string | URL, options: ClientOptions<NoInfer<Client<Routes & T.WithBytes>>> & {
    bytes: true;
}): Client<Routes & T.WithBytes>;
export declare function connect<Routes = T.Untyped>(url: string | URL, options?: ClientOptions<NoInfer<Client<Routes>>>): Client<Routes>;
