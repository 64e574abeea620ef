import {
  type Appended,
  type AppendOptions,
  type DriverOptions,
  expiry,
  type Page,
  type Position,
  type Range,
  type StoreDriver,
} from "./driver.ts";
import { MemoryLogs } from "./memory-logs.ts";
import { compareKeys, SortedKeys } from "./sorted-keys.ts";

/** The default store. It is gone when the process is. */
export class MemoryStore implements StoreDriver {
  readonly durable = false;
  readonly #values = new Map<string, { text: string; expiresAt: number }>();
  readonly #keys = new SortedKeys();
  readonly #logs: MemoryLogs;

  constructor(options: DriverOptions) {
    this.#logs = new MemoryLogs(options);
  }

  get(key: string): string | undefined {
    const value = this.#values.get(key);
    return value && value.expiresAt > Date.now() ? value.text : undefined;
  }

  set(key: string, text: string, ttl?: number): void {
    if (!this.#values.has(key)) this.#keys.add(key);
    this.#values.set(key, { text, expiresAt: expiry(ttl) });
  }

  add(key: string, text: string, ttl?: number): boolean {
    const absent = this.get(key) === undefined;
    if (absent) this.set(key, text, ttl);
    return absent;
  }

  delete(key: string): boolean {
    const present = this.get(key) !== undefined;
    if (this.#values.delete(key)) this.#keys.delete(key);
    return present;
  }

  list(prefix: string, after: string | undefined, limit: number): [string, string][] {
    const found: [string, string][] = [];
    const first = after !== undefined && compareKeys(after, prefix) > 0 ? after : prefix;
    for (const key of this.#keys.from(first)) {
      if (found.length === limit || !key.startsWith(prefix)) break;
      const text = this.get(key);
      if (text !== undefined && key !== after) found.push([key, text]);
    }
    return found;
  }

  head(log: string): Position {
    return this.#logs.head(log);
  }

  append(log: string, text: string, { retention, once }: AppendOptions = {}): Appended {
    const earlier = once && this.get(once.key);
    if (earlier) return { ...JSON.parse(earlier) as Position, repeated: true };
    const position = this.#logs.append(log, text, retention);
    if (once) this.set(once.key, JSON.stringify(position), once.ttl);
    return position;
  }

  read(log: string, range: Range): Page {
    return this.#logs.read(log, range);
  }

  drop(log: string): void {
    this.#logs.drop(log);
  }

  sweep(): void {
    const now = Date.now();
    for (const [key, { expiresAt }] of this.#values) if (expiresAt <= now) this.delete(key);
    this.#logs.sweep();
  }

  close(): void {}
}
