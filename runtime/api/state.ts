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
  /** Whether the topic has state. If it has none, every method rejects. */
  readonly declared: boolean;
  get(key: string): Promise<Kept | undefined>;
  /** Gives all entries, or at most `limit` of them. */
  entries(options?: { limit?: number }): Promise<Map<string, Kept>>;
  set(key: string, value: Value, options?: SetOptions): Promise<void>;
  /**
   * Replaces a value in one step, and gives what was stored. `change` must be synchronous, and may
   * run again. If it gives `undefined`, the key is deleted. The entry keeps its owner and expiry.
   */
  update(
    key: string,
    change: (old: Kept | undefined) => Value | undefined,
  ): Promise<Kept | undefined>;
  delete(key: string): Promise<void>;
  /** Rejects as `set`, or without a value as `delete`, would for a bad key or value. Writes nothing. */
  validate(key: string, ...value: [unknown?]): Promise<void>;
}
