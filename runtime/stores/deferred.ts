import type {
  Appended,
  AppendOptions,
  Page,
  Position,
  Range,
  StoreDriver,
} from "../api/store-driver.ts";
import type { Awaitable } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import { expiry, NEVER } from "./driver.ts";
import { StoreInUse } from "./lock/wait-for-lock.ts";
import { Space } from "./storage.ts";

export interface UnmadeStore {
  exists(): boolean;
  /** Locks the store, calls `onLocked`, which may throw, and creates the store if need be. */
  open(onLocked: () => void): Promise<StoreDriver>;
  /** Called once, if another application has created the store. */
  onTaken(): void;
}

const WATCH_MS = 1000;

/** A store that is created by its first write. Until then it is empty, and needs no lock. */
export class DeferredStore implements StoreDriver {
  readonly durable = true;
  readonly #unmade: UnmadeStore;
  /** Keys that list open topics. They only help to record history, so they create no store. */
  readonly #lingering = new Map<string, { text: string; until: number }>();
  #opening: Promise<StoreDriver> | undefined;
  /**
   * Polls for another application creating the store, once a read has found it empty. This
   * application may have cached that empty answer, so it could not then continue.
   */
  #watch: ReturnType<typeof setInterval> | undefined;
  /** Whether this application has held the lock, so that a half-created store is its own. */
  #hasBegun = false;
  #refusal: Error | undefined;

  constructor(unmade: UnmadeStore) {
    this.#unmade = unmade;
  }

  get(key: string): Awaitable<string | undefined> {
    return this.#read((store) => store.get(key), undefined);
  }

  set(key: string, text: string, ttl?: number): Awaitable<void> {
    if (!this.#isLingeringKey(key)) return this.#write((store) => store.set(key, text, ttl));
    this.#lingering.set(key, { text, until: expiry(ttl) });
  }

  add(key: string, text: string, ttl?: number): Awaitable<boolean> {
    return this.#write((store) => store.add(key, text, ttl));
  }

  delete(key: string): Awaitable<boolean> {
    return this.#isLingeringKey(key)
      ? this.#lingering.delete(key)
      : this.#read((store) => store.delete(key), false);
  }

  list(prefix: string, after: string | undefined, limit: number): Awaitable<[string, string][]> {
    // These keys are listed only at start-up, to find what an earlier process left.
    if (this.#isLingeringKey(prefix)) return [];
    return this.#read((store) => store.list(prefix, after, limit), []);
  }

  /** Counts as a write, because a client that gets a position must be able to resume from it. */
  head(log: string): Awaitable<Position> {
    return this.#write((store) => store.head(log));
  }

  append(log: string, text: string, options?: AppendOptions): Awaitable<Appended> {
    return this.#write((store) => store.append(log, text, options));
  }

  read(log: string, range: Range): Awaitable<Page> {
    return this.#read((store) => store.read(log, range), { epoch: undefined, entries: [] });
  }

  drop(log: string): Awaitable<void> {
    return this.#read((store) => store.drop(log), undefined);
  }

  sweep(): Awaitable<void> {
    for (const [key, { until }] of this.#lingering) {
      if (until <= systemClock.now()) this.#lingering.delete(key);
    }
    return this.#opening?.then((store) => store.sweep());
  }

  async close(): Promise<void> {
    clearInterval(this.#watch);
    this.#refusal ??= new Error("The store has been closed.");
    await (await this.#opening?.catch(() => undefined))?.close();
  }

  #isLingeringKey(key: string): boolean {
    return !this.#opening && key.startsWith(Space.lingering);
  }

  #read<Result>(work: (store: StoreDriver) => Awaitable<Result>, empty: Result): Awaitable<Result> {
    if (this.#opening || this.#refusal || this.#unmade.exists()) return this.#write(work);
    this.#watch ??= setInterval(() => this.#checkNotTaken(), WATCH_MS);
    return empty;
  }

  #write<Result>(work: (store: StoreDriver) => Awaitable<Result>): Awaitable<Result> {
    if (!this.#opening) this.#checkNotTaken();
    if (this.#refusal) return Promise.reject(this.#refusal);
    // Use the promise even once the store is open, so that no call overtakes a waiting one.
    return (this.#opening ??= this.#open()).then(work);
  }

  #open(): Promise<StoreDriver> {
    const opening = this.#unmade.open(() => {
      if (this.#checkNotTaken()) throw this.#refusal;
      this.#hasBegun = true;
    }).then(async (store) => {
      await this.#saveLingering(store);
      return store;
    });
    opening.then(() => clearInterval(this.#watch), (error) => {
      // Let the next write try again, as the disk may only have been full.
      this.#opening = undefined;
      if (error instanceof StoreInUse) this.#giveUp();
    });
    return opening;
  }

  /** Ignores failures: no data is lost, and the write that created the store reports the fault. */
  async #saveLingering(store: StoreDriver): Promise<void> {
    const [keys, now] = [[...this.#lingering], systemClock.now()];
    this.#lingering.clear();
    await Promise.allSettled(
      keys.filter(([, { until }]) => until > now)
        .map(([key, { text, until }]) =>
          store.set(key, text, until < NEVER ? until - now : undefined)
        ),
    );
  }

  /** Returns whether another application has created the store. If so, later calls are refused. */
  #checkNotTaken(): boolean {
    const taken = this.#watch !== undefined && !this.#hasBegun && this.#unmade.exists();
    if (taken) this.#giveUp();
    return taken;
  }

  #giveUp(): void {
    if (this.#refusal) return;
    clearInterval(this.#watch);
    this.#refusal = new StoreInUse(0);
    this.#unmade.onTaken();
  }
}
