import type { Appended, AppendOptions, Retention, StoreDriver } from "../../api/store-driver.ts";
import { type Awaitable, sleep } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { remember } from "../../collections/bounded-cache.ts";
import { detached, weightOf } from "../../collections/footprint.ts";
import { Space } from "../../stores/storage.ts";
import { type HistoryParts, LocalHistory } from "./local-history.ts";
import { topicsWithRecords } from "./run-record.ts";
import type { HistoryHead } from "./runs.ts";

/** Bounds memory, since clients choose topic names. An evicted topic starts a new run. */
const MAX_TOPICS = 100_000;
const CHECKED_AT_ONCE = 200;
const RETRY_MS = 1000;
/**
 * Behind a connection pooler, a database failover breaks no connection and would go unnoticed. So
 * the store is checked for lost writes every `CHECK_MS`, until `WATCH_MS` after the last write.
 */
const CHECK_MS = 5000;
const WATCH_MS = 600_000;
/** How many recently written histories to recheck. One is too few, since it may be deleted. */
const MAX_LAST_WRITTEN = 20;

/**
 * The histories of the local engine. Each detects lost events when it is next used. Those with
 * subscribers are also checked in the background, so that a quiet topic still reports its gap.
 */
export class LocalHistories {
  readonly #parts: HistoryParts;
  readonly #histories = new Map<string, LocalHistory>();
  #places = 0;
  #pruneAt = MAX_TOPICS;
  /** Caches each topic's log name, since a newly joined string is copied and hashed on each use. */
  readonly #logNames = new Map<string, string>();
  /** A database loses its newest writes first, so if these histories are intact, all are. */
  #lastWritten = new Set<LocalHistory>();
  #writtenAt = 0;
  readonly #due = new Set<LocalHistory>();
  readonly #timer: ReturnType<typeof setInterval> | undefined;
  #checking = false;
  #checkingAfterLoss = false;
  #closed = false;

  constructor(driver: StoreDriver, node: HistoryParts["node"], onLoss: () => void) {
    this.#parts = {
      driver,
      node,
      onFailure: (history) => this.#checkSoon([history]),
      onLoss: () => {
        if (this.#checkingAfterLoss || !driver.remote) return;
        this.#checkingAfterLoss = true;
        this.#checkAll();
        onLoss();
      },
    };
    this.#timer = driver.remote && setInterval(() => {
      if (systemClock.now() - this.#writtenAt < WATCH_MS) this.#checkLastWritten();
    }, CHECK_MS);
  }

  head(topic: string, retention: Retention): Promise<HistoryHead> {
    return this.#of(topic).head(retention);
  }

  append(topic: string, text: string, options: AppendOptions): Awaitable<Appended> {
    const { driver } = this.#parts;
    if (!driver.durable) {
      const names = this.#logNames;
      const log = names.get(topic) ?? remember(names, topic, Space.history + topic);
      return driver.append(log, text, options);
    }
    const history = this.#of(topic);
    if (driver.remote) {
      this.#lastWritten.delete(history);
      this.#lastWritten.add(history);
      this.#writtenAt = systemClock.now();
    }
    return history.append(text, options);
  }

  /** Returns a promise if appends are queued, for a read to wait on. It never rejects. */
  waiting(topic: string): Promise<void> | undefined {
    return this.#histories.get(topic)?.waiting;
  }

  async drop(topic: string): Promise<void> {
    const [{ driver }, history] = [this.#parts, this.#histories.get(topic)];
    history?.forgetRuns();
    // Lost writes are detected through `#lastWritten`. If deleting this history empties that set,
    // refill it with the histories that have subscribers.
    if (history && this.#lastWritten.delete(history) && this.#lastWritten.size === 0) {
      this.#lastWritten = new Set(this.#subscribed());
    }
    await Promise.all([driver.drop(Space.history + topic), driver.delete(Space.runs + topic)]);
  }

  async topicsWithPositions(prefix: string, wanted: (topic: string) => boolean): Promise<string[]> {
    const { driver } = this.#parts;
    const stored = driver.durable ? await topicsWithRecords(driver, prefix, wanted) : [];
    // While checks are being retried, memory may have records that the store lacks.
    if (driver.durable && !this.#checking) return stored;
    const unstored = this.#histories.values()
      .filter(({ topic, hasRuns }) => hasRuns && topic.startsWith(prefix) && wanted(topic));
    return [...new Set([...stored, ...unstored.map(({ topic }) => topic)])];
  }

  async voidPositions(topic: string): Promise<void> {
    const { driver, node } = this.#parts;
    await driver.delete(Space.runs + topic);
    this.#histories.get(topic)?.forgetRuns();
    node.eventsLost(topic);
  }

  /** Call this when a failover may have replaced the database with one that lacks recent writes. */
  markStale(): void {
    for (const history of this.#histories.values()) history.markStale();
    this.#checkLastWritten();
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#timer);
  }

  #of(topic: string): LocalHistory {
    const known = this.#histories.get(topic);
    if (known) return known;
    if ((this.#places += weightOf(topic)) > this.#pruneAt) this.#prune();
    const history = new LocalHistory(this.#parts, detached(topic));
    this.#histories.set(history.topic, history);
    return history;
  }

  /** Evicts a tenth of the histories at once, to spread the cost of skipping those in use. */
  #prune(): void {
    for (const [topic, history] of this.#histories) {
      if (this.#places <= MAX_TOPICS * 0.9) break;
      if (history.busy || this.#parts.node.subscribers(topic) !== "none") continue;
      this.#histories.delete(topic);
      this.#places -= weightOf(topic);
    }
    this.#pruneAt = Math.max(MAX_TOPICS, this.#places * 1.1);
  }

  #subscribed(): LocalHistory[] {
    const { node } = this.#parts;
    return [...this.#histories.values().filter(({ topic }) => node.subscribers(topic) !== "none")];
  }

  #checkLastWritten(): void {
    const histories = [...this.#lastWritten];
    this.#lastWritten = new Set(histories.slice(-MAX_LAST_WRITTEN));
    this.#checkingAfterLoss = false;
    this.#checkSoon(histories);
  }

  #checkAll(): void {
    for (const history of this.#histories.values()) history.markStale();
    this.#checkSoon(this.#subscribed());
  }

  #checkSoon(histories: readonly LocalHistory[]): void {
    for (const history of histories) this.#due.add(history);
    if (!this.#checking) void this.#check();
  }

  async #check(): Promise<void> {
    this.#checking = true;
    while (this.#due.size > 0 && !this.#closed) {
      const some = [...this.#due.values().take(CHECKED_AT_ONCE)];
      for (const history of some) this.#due.delete(history);
      try {
        await Promise.all(some.map((history) => (history.markStale(), history.verify())));
      } catch {
        for (const history of some) this.#due.add(history);
        await sleep(RETRY_MS);
      }
    }
    this.#checking = false;
  }
}
