import type {
  Appended,
  AppendOptions,
  DriverOptions,
  Page,
  Position,
  Range,
  StoreDriver,
} from "../../api/store-driver.ts";
import { NEVER } from "../driver.ts";
import { DurableKeys } from "./keys.ts";
import { DurableLogs } from "./logs.ts";
import { migrate } from "./schema.ts";
import type { DurableStorage } from "./sql.ts";

/**
 * The store on a Durable Object's SQLite. Its methods are synchronous: workerd commits the writes
 * of one event-loop turn together, and holds back the object's output until they are durable.
 */
export class DurableObjectStore implements StoreDriver {
  readonly durable = true;
  readonly #storage: DurableStorage;
  readonly #keys: DurableKeys;
  readonly #logs: DurableLogs;

  /** `expires` is called with the expiry time of new data, so that a sweep can be scheduled. */
  constructor(
    storage: DurableStorage,
    options: Pick<DriverOptions, "inUse">,
    expires: (time: number) => void,
  ) {
    migrate(storage);
    this.#storage = storage;
    this.#keys = new DurableKeys(storage, expires);
    this.#logs = new DurableLogs(storage, options, expires);
  }

  get(key: string): string | undefined {
    return this.#keys.get(key);
  }

  set(key: string, text: string, ttl?: number): void {
    this.#keys.set(key, text, ttl);
  }

  add(key: string, text: string, ttl?: number): boolean {
    const absent = this.get(key) === undefined;
    if (absent) this.set(key, text, ttl);
    return absent;
  }

  delete(key: string): boolean {
    return this.#keys.delete(key);
  }

  list(prefix: string, after: string | undefined, limit: number): [string, string][] {
    return this.#keys.list(prefix, after, limit);
  }

  head(log: string): Position {
    return this.#logs.head(log);
  }

  append(log: string, text: string, { retention, once }: AppendOptions = {}): Appended {
    const earlier = once && this.get(once.key);
    if (earlier) return { ...JSON.parse(earlier) as Position, repeated: true };
    return this.#storage.transactionSync(() => {
      const position = this.#logs.append(log, text, retention);
      if (once) this.set(once.key, JSON.stringify(position), once.ttl);
      return position;
    });
  }

  read(log: string, range: Range): Page {
    return this.#logs.read(log, range);
  }

  drop(log: string): void {
    this.#storage.transactionSync(() => this.#logs.drop(log));
  }

  sweep(): void {
    this.#keys.sweep();
    this.#storage.transactionSync(() => this.#logs.sweep());
  }

  /** Lets logs that were kept for subscribers expire. Call it if all sockets vanish unnoticed. */
  unpin(): void {
    this.#logs.unpin();
  }

  nextExpiry(): number | undefined {
    const time = Math.min(this.#keys.nextExpiry(), this.#logs.nextExpiry());
    return time < NEVER ? time : undefined;
  }

  close(): void {}
}
