import type { Appended, AppendOptions, Retention, StoreDriver } from "../../api/store-driver.ts";
import { type Awaitable, sleep } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { remember } from "../../collections/bounded-cache.ts";
import { detached, placesFor } from "../../collections/footprint.ts";
import { Space } from "../../stores/storage.ts";
import { type HistoryParts, LocalHistory } from "./local-history.ts";
import { topicsWithRecords } from "./run-record.ts";
import type { HistoryHead } from "./runs.ts";

/** Clients choose topics' names. One that is forgotten starts a new run when it is next used. */
const MAX_TOPICS = 100_000;
const CHECKED_AT_ONCE = 200;
const RETRY_MS = 1000;
/** Behind a pooler a failover breaks no connection, so it looks this often, for this long after a write. */
const CHECK_MS = 5000;
const WATCH_MS = 600_000;
/** How many of the last histories to be written are looked at again, since some may be deleted. */
const LAST_KEPT = 20;

/**
 * The histories of the local engine. Each notices at its next use that the store has lost events.
 * Those with subscribers are also checked in the background, so that a quiet topic's are told.
 */
export class LocalHistories {
  readonly #parts: HistoryParts;
  readonly #histories = new Map<string, LocalHistory>();
  #places = 0;
  #pruneAt = MAX_TOPICS;
  /** By topic. A name that is put together anew is copied and hashed anew. */
  readonly #logNames = new Map<string, string>();
  /** A server loses its last writes first, so if these histories are whole, all are. */
  #lastWritten = new Set<LocalHistory>();
  #writtenAt = 0;
  readonly #due = new Set<LocalHistory>();
  readonly #timer: ReturnType<typeof setInterval> | undefined;
  #checking = false;
  /** Whether a loss has been found since the last look, so that every history is being checked. */
  #lossFound = false;
  #closed = false;

  /** `onLoss` is called when the store turns out to have lost writes. */
  constructor(driver: StoreDriver, node: HistoryParts["node"], onLoss: () => void) {
    this.#parts = {
      driver,
      node,
      onFailure: (history) => this.#checkSoon([history]),
      onLoss: () => {
        if (this.#lossFound || !driver.remote) return;
        this.#lossFound = true;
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

  /** Given while appends wait, which a read must not overtake. It never rejects. */
  waiting(topic: string): Promise<void> | undefined {
    return this.#histories.get(topic)?.waiting;
  }

  async drop(topic: string): Promise<void> {
    const [{ driver }, history] = [this.#parts, this.#histories.get(topic)];
    history?.forgetRuns();
    // The others would have shown a loss only through this one.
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
    node.broken(topic);
  }

  /** The store's server may have been replaced by one that lacks the last writes. */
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
    if ((this.#places += placesFor(topic)) > this.#pruneAt) this.#prune();
    const history = new LocalHistory(this.#parts, detached(topic));
    this.#histories.set(history.topic, history);
    return history;
  }

  /** Forgets a tenth at a time, so that passing over those in use is paid for rarely. */
  #prune(): void {
    for (const [topic, history] of this.#histories) {
      if (this.#places <= MAX_TOPICS * 0.9) break;
      if (history.busy || this.#parts.node.subscribers(topic) !== "none") continue;
      this.#histories.delete(topic);
      this.#places -= placesFor(topic);
    }
    this.#pruneAt = Math.max(MAX_TOPICS, this.#places * 1.1);
  }

  #subscribed(): LocalHistory[] {
    const { node } = this.#parts;
    return [...this.#histories.values().filter(({ topic }) => node.subscribers(topic) !== "none")];
  }

  #checkLastWritten(): void {
    const histories = [...this.#lastWritten];
    this.#lastWritten = new Set(histories.slice(-LAST_KEPT));
    this.#lossFound = false;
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
