import type { Awaitable } from "../base/awaitable.ts";
/** A place in a log. Offsets count from 1, and mean nothing outside their epoch. */
export interface Position {
    readonly epoch: string;
    readonly offset: number;
}
/** What makes a log a topic's history: it is bounded, and it may be dropped when unused. */
export interface Retention {
    readonly size: number;
    readonly ttl?: number;
}
/** What is done in one commit with an append. */
export interface AppendOptions {
    readonly retention?: Retention;
    /** A key that is committed with the entry. While it lasts, the same append does nothing. */
    readonly once?: {
        readonly key: string;
        readonly ttl: number;
    };
}
/** Where an entry went. If it is `repeated`, that was the first time. */
export interface Appended extends Position {
    readonly repeated?: boolean;
}
/** Entries between two offsets, both left out. */
export interface Range {
    readonly after: number;
    readonly before: number;
    /** Which end to keep when `limit` or `bytes` cuts the range short. */
    readonly from: "oldest" | "newest";
    readonly limit: number;
    /** The first entry is given even if it is larger. */
    readonly bytes: number;
}
/** One entry of a log. */
export interface Entry {
    readonly offset: number;
    readonly text: string;
}
/** What a read of a log gives. */
export interface Page {
    /** Absent when there is no such log. */
    readonly epoch: string | undefined;
    /** Oldest first. */
    readonly entries: readonly Entry[];
}
/**
 * Keys and append-only logs of text. A write resolves only when it is kept, and a read sees every
 * write that was started before it. `storeContract` in `topicwire/testing` checks the rest.
 */
export interface StoreDriver {
    /** Whether it outlasts the process. */
    readonly durable: boolean;
    /** Given if it is on another server. */
    readonly remote?: RemoteStore;
    /** Gives nothing for a key that is missing, or has expired. */
    get(key: string): Awaitable<string | undefined>;
    /** `ttl` is in milliseconds. It replaces the key's expiry too. */
    set(key: string, text: string, ttl?: number): Awaitable<void>;
    /** Sets the key unless it has a value. Says whether it did. */
    add(key: string, text: string, ttl?: number): Awaitable<boolean>;
    /** Says whether it had a value. */
    delete(key: string): Awaitable<boolean>;
    /** Keys and values, in the order of the keys' code points. */
    list(prefix: string, after: string | undefined, limit: number): Awaitable<[string, string][]>;
    /** The newest position of a history, which now lasts at least a day more. It makes the log if need be. */
    head(log: string): Awaitable<Position>;
    /** A new log has a random epoch, and its first offset is 1. */
    append(log: string, text: string, options?: AppendOptions): Awaitable<Appended>;
    read(log: string, range: Range): Awaitable<Page>;
    /** Deletes a log, with its epoch. */
    drop(log: string): Awaitable<void>;
    /** Frees what has expired. It is called once a minute. */
    sweep(): Awaitable<void>;
    close(): Awaitable<void>;
}
/** A store's server can be out of reach, or be replaced by one that lacks the last writes. */
export interface RemoteStore {
    /** The store calls this when its server may have been replaced. */
    onStale: () => void;
    /** Rejects unless a write would be kept now. */
    check(): Promise<void>;
}
/** Opens a store. */
export type OpenStore = (options: DriverOptions) => Awaitable<StoreDriver>;
/** What a store is opened with. */
export interface DriverOptions {
    /** The most that histories may take, if they are kept in memory. */
    readonly historyBytes: number;
    /** Whether a history's topic has subscribers, so that its position must not be dropped. */
    inUse(log: string): boolean;
}
