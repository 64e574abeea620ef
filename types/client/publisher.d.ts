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
    /** On Cloudflare, the shard to publish in. By default, the server's `shard()` chooses. */
    shard?: string;
    /** How many times to retry after a network error or a 5xx. 2 by default. */
    retries?: number;
    /** The time limit for each attempt, in ms. 10 s by default. */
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
    /** Calls with the same key take effect once. By default, only automatic retries share a key. */
    idempotencyKey?: string;
}
export interface Publisher<Routes = T.Untyped> {
    publish<Route extends T.TopicRoute<Routes>, Name extends keyof T.Published<Routes, Route>>(topic: Route, event: Name, msg: T.Published<Routes, Route>[Name], ...rest: T.WithParams<Routes, Route, Keyed>): Promise<void>;
    /** Sets a key of a topic's state. */
    set<Route extends T.TopicRoute<Routes>>(topic: Route, key: string, value: T.Given<Routes, Route>, ...rest: T.WithParams<Routes, Route, Keyed & {
        ttl?: number;
    }>): Promise<void>;
    /** Deletes a key of a topic's state. */
    delete<Route extends T.TopicRoute<Routes>>(topic: Route, key: string, ...rest: T.WithParams<Routes, Route, Keyed>): Promise<void>;
    /** Sends one item or a list. If any item of a list is invalid, none takes effect. */
    send(items: Publishing | readonly Publishing[], options?: Keyed): Promise<void>;
}
/** For typed routes, pass the `Routes` type from `topics.gen.ts`. Failures are `ClientError`s. */
export declare function createPublisher<Routes = T.Untyped>(options: PublisherOptions): Publisher<Routes>;
