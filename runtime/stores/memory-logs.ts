import type { DriverOptions, Page, Position, Range, Retention } from "../api/store-driver.ts";
import { placesFor, textBytes } from "../base/footprint.ts";
import { Queue } from "../base/queue.ts";
import { utf8Length } from "../base/utf8.ts";
import { countWithin, expiry, HEAD_MS, NEVER, newEpoch } from "./driver.ts";

/** An entry's `size` is how many its history keeps, or `null` in a log that is no history. */
export type LogChange =
  | ["head", log: string, epoch: string, offset: number, expiresAt: number]
  | [
    "entry",
    log: string,
    epoch: string,
    offset: number,
    text: string,
    expiresAt: number,
    size: number | null,
  ]
  | ["drop", log: string];

interface Log {
  readonly name: string;
  readonly epoch: string;
  /** The newest offset. The entries are the ones up to it, without a hole. */
  offset: number;
  expiresAt: number;
  readonly entries: Queue<Kept>;
}

interface Kept {
  readonly text: string;
  readonly bytes: number;
  readonly expiresAt: number;
  readonly log: Log;
  // The entries of all histories form one list, so that the oldest of all is found at once.
  older: Kept | undefined;
  newer: Kept | undefined;
  readonly isHistory: boolean;
}

// About what the objects above take, so that tiny events are bounded too.
const ENTRY_OVERHEAD = 128;
const LOG_OVERHEAD = 320;
/** Clients choose topics' names, and each one that they subscribe to leaves a position. */
const MOST_EMPTY_LOGS = 100_000;

/** Logs in memory. Histories together stay within `historyBytes`. */
export class MemoryLogs {
  readonly #options: DriverOptions;
  readonly #logs = new Map<string, Log>();
  /** Histories that hold only a position, least recently used first. */
  readonly #empty = new Set<Log>();
  #emptyPlaces = 0;
  #pruneAt = MOST_EMPTY_LOGS;
  #oldest: Kept | undefined;
  #newest: Kept | undefined;
  #bytes = 0;

  constructor(options: DriverOptions) {
    this.#options = options;
  }

  head(name: string): Position {
    const log = this.#logs.get(name) ?? this.#create(name);
    log.expiresAt = Math.max(log.expiresAt, expiry(HEAD_MS));
    if (log.entries.length === 0) this.#markEmpty(log);
    return { epoch: log.epoch, offset: log.offset };
  }

  append(name: string, text: string, retention: Retention | undefined): Position {
    const log = this.#logs.get(name) ?? this.#create(name);
    const expiresAt = retention?.ttl === undefined ? NEVER : expiry(retention.ttl);
    const kept: Kept = {
      text,
      bytes: utf8Length(text),
      expiresAt,
      log,
      older: undefined,
      newer: undefined,
      isHistory: retention !== undefined,
    };
    log.offset++;
    log.expiresAt = Math.max(log.expiresAt, expiry(HEAD_MS, expiresAt));
    log.entries.push(kept);
    if (retention) {
      this.#link(kept);
      while (log.entries.length > retention.size) this.#dropOldestOf(log);
      while (this.#bytes > this.#options.historyBytes) this.#dropOldestOf(this.#oldest!.log);
    }
    return { epoch: log.epoch, offset: log.offset };
  }

  read(name: string, { after, before, from, limit, bytes }: Range): Page {
    const log = this.#logs.get(name);
    if (!log) return { epoch: undefined, entries: [] };
    this.#dropExpired(log, Date.now());
    const base = log.offset - log.entries.length + 1;
    const [first, last] = [Math.max(base, after + 1), Math.min(log.offset, before - 1)];
    const offsets = Array.from(
      { length: Math.min(limit, last - first + 1) },
      (_, i) => from === "oldest" ? first + i : last - i,
    );
    const at = (offset: number): Kept => log.entries.at(offset - base)!;
    offsets.length = countWithin(bytes, offsets.map((offset) => at(offset).bytes));
    if (from === "newest") offsets.reverse();
    return {
      epoch: log.epoch,
      entries: offsets.map((offset) => ({ offset, text: at(offset).text })),
    };
  }

  drop(name: string): void {
    const log = this.#logs.get(name);
    if (!log) return;
    while (log.entries.length > 0) this.#dropOldestOf(log);
    this.#forget(log);
  }

  sweep(): void {
    const now = Date.now();
    for (const log of this.#logs.values()) {
      this.#dropExpired(log, now);
      if (log.expiresAt <= now && !this.#options.inUse(log.name)) this.drop(log.name);
    }
  }

  headChange(name: string): LogChange {
    const { epoch, offset, expiresAt } = this.#logs.get(name)!;
    return ["head", name, epoch, offset, expiresAt];
  }

  restore(change: LogChange): void {
    if (change[0] === "drop") return this.drop(change[1]);
    const [kind, name, epoch, offset] = change;
    const newest = kind === "entry" ? offset - 1 : offset;
    let log = this.#logs.get(name);
    if (log?.epoch !== epoch || log.offset !== newest) {
      this.drop(name);
      log = this.#create(name, epoch, newest);
    }
    if (change[0] === "head") {
      log.expiresAt = change[4];
      if (log.entries.length === 0) this.#markEmpty(log);
    } else {
      const [, , , , text, expiresAt, size] = change;
      const ttl = expiresAt < NEVER ? expiresAt - Date.now() : undefined;
      this.append(name, text, size === null ? undefined : { size, ttl });
    }
  }

  *contents(): Generator<LogChange> {
    for (const { name, epoch, offset, entries } of this.#logs.values()) {
      for (let i = 0; i < entries.length; i++) {
        const { text, expiresAt, isHistory } = entries.at(i)!;
        const position = offset - entries.length + 1 + i;
        yield ["entry", name, epoch, position, text, expiresAt, isHistory ? entries.length : null];
      }
      yield this.headChange(name);
    }
  }

  #create(name: string, epoch: string = newEpoch(), offset: number = 0): Log {
    const log = { name, epoch, offset, expiresAt: 0, entries: new Queue<Kept>() };
    this.#logs.set(name, log);
    return log;
  }

  #forget(log: Log): void {
    this.#logs.delete(log.name);
    this.#unmarkEmpty(log);
  }

  #unmarkEmpty(log: Log): void {
    if (this.#empty.delete(log)) this.#emptyPlaces -= placesFor(log.name);
  }

  #link(kept: Kept): void {
    kept.older = this.#newest;
    if (this.#newest) this.#newest.newer = kept;
    else this.#oldest = kept;
    this.#newest = kept;
    this.#bytes += textBytes(kept.text, kept.bytes) + ENTRY_OVERHEAD;
    if (kept.log.entries.length > 1) return;
    this.#unmarkEmpty(kept.log);
    this.#bytes += LOG_OVERHEAD + kept.log.name.length;
  }

  #dropExpired(log: Log, now: number): void {
    while (log.entries.length > 0 && log.entries.at(0)!.expiresAt <= now) this.#dropOldestOf(log);
  }

  #dropOldestOf(log: Log): void {
    const kept = log.entries.shift()!;
    const { older, newer, bytes, isHistory } = kept;
    if (!isHistory) return;
    // Until a full collection finds it dead, an old entry would keep every later one alive.
    kept.older = kept.newer = undefined;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    this.#bytes -= textBytes(kept.text, bytes) + ENTRY_OVERHEAD;
    if (log.entries.length > 0) return;
    this.#bytes -= LOG_OVERHEAD + log.name.length;
    log.expiresAt = Math.min(log.expiresAt, expiry(HEAD_MS));
    this.#markEmpty(log);
  }

  #markEmpty(log: Log): void {
    this.#unmarkEmpty(log);
    this.#empty.add(log);
    this.#emptyPlaces += placesFor(log.name);
    if (this.#emptyPlaces <= this.#pruneAt) return;
    // A tenth at a time, so that passing over those in use is paid for rarely.
    for (const each of this.#empty) {
      if (this.#emptyPlaces <= MOST_EMPTY_LOGS * 0.9) break;
      if (each !== log && !this.#options.inUse(each.name)) this.#forget(each);
    }
    this.#pruneAt = Math.max(MOST_EMPTY_LOGS, this.#emptyPlaces * 1.1);
  }
}
