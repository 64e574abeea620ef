/**
 * Publishes from another process, through the publish API.
 *
 * @module
 */
import type * as T from "./types.ts";
export interface PublisherOptions {
    /** The server's address. `/api/publish` is added unless it has a path. */
    url: string | URL;
    key: string;
    /** On Cloudflare, the shard to publish in. By default, the one that `shard()` gives the request. */
    shard?: string;
    /** How often to try again after a network error or a 5xx. 2 by default. */
    retries?: number;
    /** For each try. 10 s by default. */
    timeout?: number;
}
/** One item of a request to the publish API. */
export type Publishing = (({
    topic: string;
} | {
    pattern: string;
} | {
    user: string;
} | {
    connection: string;
}) & {
    event: string;
    msg?: unknown;
}) | {
    emit: string;
    msg?: unknown;
} | {
    topic: string;
    set: string;
    value: unknown;
    ttl?: number;
} | {
    topic: string;
    delete: string;
};
export interface Keyed {
    /** Makes a repeat of this call harmless. By default, only the publisher's own retries are. */
    idempotencyKey?: string;
}
export interface Publisher<Routes = T.Untyped> {
    /** Publishes on one topic. */
    publish<Route extends T.TopicRoute<Routes>, Name extends keyof T.Published<Routes, Route>>(topic: Route, event: Name, msg: T.Published<Routes, Route>[Name], ...rest: T.WithParams<Routes, Route, Keyed>): Promise<void>;
    /** Sets a key of a topic's state. */
    set<Route extends T.TopicRoute<Routes>>(topic: Route, key: string, value: T.Given<Routes, Route>, ...rest: T.WithParams<Routes, Route, Keyed & {
        ttl?: number;
    }>): Promise<void>;
    /** Deletes a key of a topic's state. */
    delete<Route extends T.TopicRoute<Routes>>(topic: Route, key: string, ...rest: T.WithParams<Routes, Route, Keyed>): Promise<void>;
    /** Sends anything that the API takes. If one item of a list is wrong, none is sent. */
    send(items: Publishing | readonly Publishing[], options?: Keyed): Promise<void>;
}
/** For types, give it the `Routes` of `topics.gen.ts`. Failures are `ClientError`s. */
export declare function createPublisher<Routes = T.Untyped>(options: PublisherOptions): Publisher<Routes>;
