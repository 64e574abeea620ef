/** Stores JSON values under keys and in append-only logs. A write resolves once it is stored. */
export interface Store {
  get<Value = unknown>(key: string): Promise<Value | undefined>;
  /** With `ttl`, the key is gone after that many milliseconds. */
  set(key: string, value: unknown, options?: { ttl?: number }): Promise<void>;
  /** Sets the key if it has no value, and returns whether it did. Only one racing caller wins. */
  setIfAbsent(key: string, value: unknown, options?: { ttl?: number }): Promise<boolean>;
  has(key: string): Promise<boolean>;
  /** Returns whether the key existed. */
  delete(key: string): Promise<boolean>;
  /** The keys that start with `prefix`, in order. To page, pass the last key as `after`. */
  list<Value = unknown>(
    prefix?: string,
    options?: { after?: string; limit?: number },
  ): Promise<{ key: string; value: Value }[]>;
  /** Returns the named log. Logs and keys have separate namespaces. */
  log<Value = unknown>(name: string): Log<Value>;
}

/** An append-only list. Its offsets count from 1. */
export interface Log<Value = unknown> {
  /** Returns the new entry's offset. */
  append(value: Value): Promise<number>;
  /**
   * Returns up to `limit` entries (100 by default), oldest first. With `after`, they start just
   * past that offset. Otherwise they are the newest entries, or the newest below `before`.
   */
  read(options?: {
    after?: number;
    before?: number;
    limit?: number;
  }): Promise<{ offset: number; value: Value }[]>;
  delete(): Promise<void>;
}
