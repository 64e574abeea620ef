import type { ConnectionRef } from "./connection.ts";
/** When an entry goes. Without either, it stays until it is deleted. */
export interface SetOptions {
    /** The entry is deleted after this many milliseconds. */
    ttl?: number;
    /** A subscriber. The entry is deleted when its subscription ends, and is kept on no disk. */
    owner?: ConnectionRef;
}
/**
 * A topic's map of keys to values, of which every subscriber has a copy. A write resolves once it is
 * kept. Under a keyed packet or `app.once`, it happens once. `Value` is what the topic's schema takes,
 * and `Kept` is what is read back.
 */
export interface TopicState<Value = unknown, Kept = Value> {
    get(key: string): Promise<Kept | undefined>;
    entries(): Promise<Map<string, Kept>>;
    set(key: string, value: Value, options?: SetOptions): Promise<void>;
    /**
     * Replaces a value in one step, and gives what was stored. `change` must be synchronous, and may
     * run again. If it gives `undefined`, the key is deleted. The entry keeps its owner and expiry.
     */
    update(key: string, change: (old: Kept | undefined) => Value | undefined): Promise<Kept | undefined>;
    delete(key: string): Promise<void>;
}
