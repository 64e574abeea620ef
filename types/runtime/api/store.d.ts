/** Keys and append-only logs of JSON values. A write resolves once it is kept. */
export interface Store {
    get<Value = unknown>(key: string): Promise<Value | undefined>;
    /** With `ttl`, the key is gone after that many milliseconds. */
    set(key: string, value: unknown, options?: {
        ttl?: number;
    }): Promise<void>;
    /** Sets the key unless it has a value, and says whether it did. Of several callers, one wins. */
    setIfAbsent(key: string, value: unknown, options?: {
        ttl?: number;
    }): Promise<boolean>;
    has(key: string): Promise<boolean>;
    /** Says whether there was such a key. */
    delete(key: string): Promise<boolean>;
    /** The keys that start with `prefix`, in order. To page, pass the last key as `after`. */
    list<Value = unknown>(prefix?: string, options?: {
        after?: string;
        limit?: number;
    }): Promise<{
        key: string;
        value: Value;
    }[]>;
    /** The log of that name. Logs and keys do not share names. */
    log<Value = unknown>(name: string): Log<Value>;
}
/** A list that only grows. Its offsets count from 1. */
export interface Log<Value = unknown> {
    /** Gives the new entry's offset. */
    append(value: Value): Promise<number>;
    /**
     * Up to `limit` entries, 100 by default, oldest first: the first ones past `after` if that is
     * given, and otherwise the last ones, or the last ones ahead of `before`.
     */
    read(options?: {
        after?: number;
        before?: number;
        limit?: number;
    }): Promise<{
        offset: number;
        value: Value;
    }[]>;
    delete(): Promise<void>;
}
