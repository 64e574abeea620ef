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

/** A store that does not exist yet. */
export interface UnmadeStore {
  /** Whether somebody has made it since. */
  exists(): boolean;
  /** Makes it if need be, and locks it. `onLocked` is called before it is made, and may throw. */
  open(onLocked: () => void): Promise<StoreDriver>;
  /** Called once, if another application has made it. */
  onTaken(): void;
}

const WATCH_MS = 1000;

/** A store that is made by its first write. Until then it is empty, and so needs no lock. */
export class DeferredStore implements StoreDriver {
  readonly durable = true;
  readonly #unmade: UnmadeStore;
  /** The notes of open topics. They help only to record history, so they alone make no store. */
  readonly #notes = new Map<string, { text: string; until: number }>();
  #opening: Promise<StoreDriver> | undefined;
  /**
   * Runs once a read has been told that the store is empty. The application may remember that
   * answer, so it cannot go on if another one makes the store.
   */
  #watch: ReturnType<typeof setInterval> | undefined;
  /** Whether this application has had the lock, so that a half-made store is its own. */
  #hasBegun = false;
  #refusal: Error | undefined;

  constructor(unmade: UnmadeStore) {
    this.#unmade = unmade;
  }

  get(key: string): Awaitable<string | undefined> {
    return this.#read((store) => store.get(key), undefined);
  }

  set(key: string, text: string, ttl?: number): Awaitable<void> {
    if (!this.#isNote(key)) return this.#write((store) => store.set(key, text, ttl));
    this.#notes.set(key, { text, until: expiry(ttl) });
  }

  add(key: string, text: string, ttl?: number): Awaitable<boolean> {
    return this.#write((store) => store.add(key, text, ttl));
  }

  delete(key: string): Awaitable<boolean> {
    return this.#isNote(key)
      ? this.#notes.delete(key)
      : this.#read((store) => store.delete(key), false);
  }

  list(prefix: string, after: string | undefined, limit: number): Awaitable<[string, string][]> {
    // Notes are listed only at start-up, for what an earlier process left.
    if (this.#isNote(prefix)) return [];
    return this.#read((store) => store.list(prefix, after, limit), []);
  }

  /** A write, because a client that is given a position must be able to return to it. */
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
    for (const [key, { until }] of this.#notes) {
      if (until <= systemClock.now()) this.#notes.delete(key);
    }
    return this.#opening?.then((store) => store.sweep());
  }

  async close(): Promise<void> {
    clearInterval(this.#watch);
    this.#refusal ??= new Error("The store has been closed.");
    await (await this.#opening?.catch(() => undefined))?.close();
  }

  #isNote(key: string): boolean {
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
    // Also once the store is open, so that no call overtakes one that had to wait for it.
    return (this.#opening ??= this.#open()).then(work);
  }

  #open(): Promise<StoreDriver> {
    const opening = this.#unmade.open(() => {
      if (this.#checkNotTaken()) throw this.#refusal;
      this.#hasBegun = true;
    }).then(async (store) => {
      await this.#saveNotes(store);
      return store;
    });
    opening.then(() => clearInterval(this.#watch), (error) => {
      // After a full disk, the next write tries again.
      this.#opening = undefined;
      if (error instanceof StoreInUse) this.#giveUp();
    });
    return opening;
  }

  /** A failure loses no data, and the write that made the store reports it. */
  async #saveNotes(store: StoreDriver): Promise<void> {
    const [notes, now] = [[...this.#notes], systemClock.now()];
    this.#notes.clear();
    await Promise.allSettled(
      notes.filter(([, { until }]) => until > now)
        .map(([key, { text, until }]) =>
          store.set(key, text, until < NEVER ? until - now : undefined)
        ),
    );
  }

  /** Gives up if the store has been taken, and says whether it has. */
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
