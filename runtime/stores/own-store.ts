import type {
  Appended,
  AppendOptions,
  Page,
  Position,
  Range,
  RemoteStore,
  StoreDriver,
} from "../api/store-driver.ts";
import { after, type Awaitable, promised } from "../base/awaitable.ts";
import { RecentMap } from "../collections/recent-map.ts";
import { expiry, keysOf, type ListableStore, NEVER, POSITION_TTL_MS } from "./driver.ts";
import { keysSlot } from "./lock/keys-slot.ts";
import { Lease, LEASE_KEY, NOT_HELD } from "./lock/lease.ts";
import type { LockOptions } from "./lock/wait-for-lock.ts";

/** A key prefix, followed by a history's name. These keys are the index that `logNames` reads. */
const INDEX = "~log ";
const MAX_REMEMBERED = 50_000;

/** Wraps an application's own store driver, adding a lock and an index of its histories. */
export class OwnStore implements ListableStore {
  readonly durable: boolean;
  readonly remote: RemoteStore | undefined;
  readonly #driver: StoreDriver;
  readonly #lease: Lease | undefined;
  /** When each history's key in the index expires. */
  readonly #index = new RecentMap<number>(MAX_REMEMBERED);
  /** Consecutive refused writes share this error, so that it is logged only once. */
  #notHeld: Error | undefined;

  private constructor(driver: StoreDriver, lease: Lease | undefined) {
    this.#driver = driver;
    this.#lease = lease;
    this.durable = driver.durable;
    this.remote = driver.remote;
  }

  /** With `terms`, takes a lease for exclusive use of the store. */
  static async open(driver: StoreDriver, terms: LockOptions | undefined): Promise<OwnStore> {
    try {
      return new OwnStore(driver, terms && await Lease.take(keysSlot(driver), terms));
    } catch (error) {
      await driver.close();
      throw error;
    }
  }

  get(key: string): Awaitable<string | undefined> {
    return this.#driver.get(key);
  }

  set(key: string, text: string, ttl?: number): Awaitable<void> {
    return this.#write(() => this.#driver.set(key, text, ttl));
  }

  add(key: string, text: string, ttl?: number): Awaitable<boolean> {
    return this.#write(() => this.#driver.add(key, text, ttl));
  }

  delete(key: string): Awaitable<boolean> {
    return this.#write(() => this.#driver.delete(key));
  }

  list(prefix: string, last: string | undefined, limit: number): Awaitable<[string, string][]> {
    return this.#driver.list(prefix, last, limit);
  }

  head(log: string): Awaitable<Position> {
    return this.#write(() => this.#driver.head(log));
  }

  append(log: string, text: string, options?: AppendOptions): Awaitable<Appended> {
    return this.#write(() => {
      if (options?.retention && this.durable) this.#addToIndex(log, options.retention.ttl);
      return this.#driver.append(log, text, options);
    });
  }

  read(log: string, range: Range): Awaitable<Page> {
    return this.#driver.read(log, range);
  }

  drop(log: string): Awaitable<void> {
    return this.#write(() => {
      this.#index.delete(log);
      // Ignore a failure: a leftover index key only lists an empty log.
      promised(() => this.#driver.delete(INDEX + log)).catch(() => {});
      return this.#driver.drop(log);
    });
  }

  sweep(): Awaitable<void> {
    return this.#driver.sweep();
  }

  async close(): Promise<void> {
    // Read first, to wait for earlier writes. They must finish before the lease is released.
    if (this.#lease) await promised(() => this.#driver.get(LEASE_KEY)).catch(() => {});
    await this.#lease?.release();
    await this.#driver.close();
  }

  /** Lists only histories, because other logs are not indexed. */
  async *logNames(prefix: string): AsyncGenerator<string> {
    for await (const [key] of keysOf(this.#driver, INDEX + prefix)) yield key.slice(INDEX.length);
  }

  /** Checks the lease after the write too, because the next holder may not see a late write. */
  #write<Result>(work: () => Awaitable<Result>): Awaitable<Result> {
    this.#checkHeld();
    return after(work(), (result) => {
      this.#checkHeld();
      return result;
    });
  }

  #checkHeld(): void {
    if (this.#lease?.isHeld === false) throw this.#notHeld ??= new Error(NOT_HELD);
    this.#notHeld = undefined;
  }

  /** Keeps a history in the index for at least `ttl`, with at most one write a day. */
  #addToIndex(log: string, ttl: number | undefined): void {
    const needed = expiry(ttl);
    if ((this.#index.get(log) ?? 0) >= needed) return;
    this.#index.set(log, expiry(POSITION_TTL_MS, needed));
    const lasts = expiry(POSITION_TTL_MS, needed) < NEVER ? ttl! + POSITION_TTL_MS : undefined;
    promised(() => this.#driver.set(INDEX + log, "", lasts)).catch(() => this.#index.delete(log));
  }
}
