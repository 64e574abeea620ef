import type { ConnectionRef } from "./connection.ts";
/** When an entry is deleted automatically. With neither option, it stays until you delete it. */
export interface SetOptions {
    /** The entry is deleted after this many milliseconds. */
    ttl?: number;
    /** Deletes the entry when this connection's subscription ends. It is never stored on disk. */
    owner?: ConnectionRef;
}
/**
 * A topic's key-value map, which is synced to every subscriber. A write resolves once it is stored.
 * Within a keyed packet or `app.once`, a retry does not repeat the write. `Value` is the input type
 * of the topic's schema, and `Kept` is the type that is read back.
 */
export interface TopicState<Value = unknown, Kept = Value> {
    /** Whether the topic has state. If it has none, every method rejects. */
    readonly declared: boolean;
    get(key: string): Promise<Kept | undefined>;
    /** Returns all entries, or at most `limit` of them. */
    entries(options?: {
        limit?: number;
    }): Promise<Map<string, Kept>>;
    set(key: string, value: Value, options?: SetOptions): Promise<void>;
    /**
     * Replaces a value atomically, and returns the stored value. `change` must be synchronous, and
     * may be rerun. If it returns `undefined`, the key is deleted. The owner and expiry are kept.
     */
    update(key: string, change: (old: Kept | undefined) => Value | undefined): Promise<Kept | undefined>;
    delete(key: string): Promise<void>;
    /** Checks a key and value as `set` would, or a key alone as `delete` would, without writing. */
    validate(key: string, ...value: [unknown?]): Promise<void>;
}
