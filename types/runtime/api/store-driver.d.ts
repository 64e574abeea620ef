import type { Awaitable } from "../base/awaitable.ts";
/** A place in a log. Offsets count from 1 within an epoch, which is one lifetime of the log. */
export interface Position {
    readonly epoch: string;
    readonly offset: number;
}
/** The bounds of a log that is a topic's history. Such a log may be dropped when unused. */
export interface Retention {
    readonly size: number;
    readonly ttl?: number;
}
/** Extra work that is committed atomically with an append. */
export interface AppendOptions {
    readonly retention?: Retention;
    /** An idempotency key, committed with the entry. Until it expires, a repeat appends nothing. */
    readonly once?: {
        readonly key: string;
        readonly ttl: number;
    };
}
/** An appended entry's position. If `repeated` is set, it is that of the original append. */
export interface Appended extends Position {
    readonly repeated?: boolean;
}
/** The entries between two offsets, both exclusive. */
export interface Range {
    readonly after: number;
    readonly before: number;
    /** Which end to keep when `limit` or `bytes` cuts the range short. */
    readonly from: "oldest" | "newest";
    readonly limit: number;
    /** A size limit. The first entry is returned even if it alone is larger. */
    readonly bytes: number;
}
export interface Entry {
    readonly offset: number;
    readonly text: string;
}
export interface Page {
    /** Absent when there is no such log. */
    readonly epoch: string | undefined;
    /** Oldest first. */
    readonly entries: readonly Entry[];
}
/**
 * Stores text under keys and in append-only logs. A write resolves only once it is stored, and a
 * read sees every write started before it. `storeContract` in `topicwire/testing` checks the rest.
 */
export interface StoreDriver {
    /** Whether the data survives a restart of the process. */
    readonly durable: boolean;
    /** Set if the data is on another server. */
    readonly remote?: RemoteStore;
    /** Returns undefined if the key is missing or has expired. */
    get(key: string): Awaitable<string | undefined>;
    /** Replaces the key's value and its expiry. `ttl` is in milliseconds. */
    set(key: string, text: string, ttl?: number): Awaitable<void>;
    /** Sets the key only if it has no value. Returns whether it was set. */
    add(key: string, text: string, ttl?: number): Awaitable<boolean>;
    /** Returns whether the key had a value. */
    delete(key: string): Awaitable<boolean>;
    /** Keys and values, in the order of the keys' code points. */
    list(prefix: string, after: string | undefined, limit: number): Awaitable<[string, string][]>;
    /** Returns the newest position, creating the log if needed. It must then last at least a day. */
    head(log: string): Awaitable<Position>;
    /** A new log has a random epoch, and its first offset is 1. */
    append(log: string, text: string, options?: AppendOptions): Awaitable<Appended>;
    read(log: string, range: Range): Awaitable<Page>;
    /** Deletes a log, with its epoch. */
    drop(log: string): Awaitable<void>;
    /** Frees expired data. The runtime calls this once a minute. */
    sweep(): Awaitable<void>;
    close(): Awaitable<void>;
}
/** For a store whose server can be unreachable, or fail over to one that lacks recent writes. */
export interface RemoteStore {
    /** The store calls this when its server may have been replaced. */
    onStale: () => void;
    /** Rejects unless the store can accept writes at the moment. */
    check(): Promise<void>;
}
export type OpenStore = (options: DriverOptions) => Awaitable<StoreDriver>;
export interface DriverOptions {
    /** The size limit for all histories together, if the store keeps them in memory. */
    readonly historyBytes: number;
    /** Whether this log's topic has subscribers. If so, the store must keep the log's position. */
    inUse(log: string): boolean;
}
