import type { DriverOptions, Page, Position, Range, Retention } from "../api/store-driver.ts";
import type { Clock } from "../base/clock.ts";
import { weightOf } from "../collections/footprint.ts";
import { BlockBudget } from "./block-budget.ts";
import { type Packer, textOf } from "./block.ts";
import { countWithin, expiry, NEVER, newEpoch, POSITION_TTL_MS } from "./driver.ts";
import { MemoryLog } from "./memory-log.ts";

/** In an "entry", `size` is how many entries the history keeps, or `null` for a plain log. */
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

/** Clients choose topic names, and each subscription leaves an empty log, so cap their number. */
const MAX_EMPTY_LOGS = 100_000;

/** Logs in memory. Histories share `historyBytes`, and the largest lose their entries first. */
export class MemoryLogs {
  readonly #options: DriverOptions;
  readonly #clock: Clock;
  readonly #logs = new Map<string, MemoryLog>();
  /** Histories that have a position but no entries, least recently used first. */
  readonly #empty = new Set<MemoryLog>();
  #emptyPlaces = 0;
  #pruneAt = MAX_EMPTY_LOGS;
  readonly #budget: BlockBudget<MemoryLog>;

  constructor(options: DriverOptions, packer: Packer | undefined, clock: Clock) {
    this.#clock = clock;
    this.#options = options;
    this.#budget = new BlockBudget(options.historyBytes, packer);
  }

  head(name: string): Position {
    const log = this.#logs.get(name) ?? this.#create(name);
    log.expiresAt = Math.max(log.expiresAt, expiry(POSITION_TTL_MS, this.#clock.now()));
    if (log.length === 0) this.#markEmpty(log);
    return { epoch: log.epoch, offset: log.offset };
  }

  append(name: string, text: string, retention: Retention | undefined): Position {
    const log = this.#logs.get(name) ?? this.#create(name);
    const expiresAt = retention?.ttl === undefined
      ? NEVER
      : expiry(retention.ttl, this.#clock.now());
    if (log.length === 0) this.#unmarkEmpty(log);
    log.append(text, expiresAt, retention && this.#budget);
    log.expiresAt = Math.max(log.expiresAt, expiry(POSITION_TTL_MS, expiresAt));
    if (retention) {
      this.#dropUpTo(log, log.offset - retention.size);
      if (this.#budget.exceeded) this.#shrinkLargest();
    }
    return { epoch: log.epoch, offset: log.offset };
  }

  read(name: string, { after, before, from, limit, bytes }: Range): Page {
    const log = this.#logs.get(name);
    if (!log) return { epoch: undefined, entries: [] };
    this.#dropExpired(log, this.#clock.now());
    const [first, last] = [Math.max(log.first, after + 1), Math.min(log.offset, before - 1)];
    const slots = from === "oldest"
      ? [...log.slots(first, Math.min(last, first + limit - 1))]
      : [...log.slots(Math.max(first, last - limit + 1), last)].reverse();
    slots.length = countWithin(bytes, slots.map((slot) => slot.bytes.length));
    if (from === "newest") slots.reverse();
    return {
      epoch: log.epoch,
      entries: slots.map((slot) => ({ offset: slot.offset, text: textOf(slot) })),
    };
  }

  drop(name: string): void {
    const log = this.#logs.get(name);
    if (!log) return;
    log.dropUpTo(log.offset);
    this.#forget(log);
  }

  sweep(): void {
    const now = this.#clock.now();
    for (const log of this.#logs.values()) {
      this.#dropExpired(log, now);
      if (log.expiresAt <= now && !this.#options.inUse(log.name)) this.drop(log.name);
    }
    this.#budget.dropSpares();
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
      if (log.length === 0) this.#markEmpty(log);
    } else {
      const [, , , , text, expiresAt, size] = change;
      const ttl = expiresAt < NEVER ? expiresAt - this.#clock.now() : undefined;
      this.append(name, text, size === null ? undefined : { size, ttl });
    }
  }

  /** Yields histories in the budget's order, so that a restored store evicts in the same order. */
  *contents(): Generator<LogChange> {
    for (const log of this.#budget.histories) yield* changesOf(log);
    for (const log of this.#logs.values()) {
      if (!log.isHistory) yield* changesOf(log);
      yield this.headChange(log.name);
    }
  }

  #create(name: string, epoch: string = newEpoch(), offset: number = 0): MemoryLog {
    const log = new MemoryLog(name, epoch, offset);
    this.#logs.set(name, log);
    return log;
  }

  #forget(log: MemoryLog): void {
    this.#logs.delete(log.name);
    this.#unmarkEmpty(log);
  }

  #unmarkEmpty(log: MemoryLog): void {
    if (this.#empty.delete(log)) this.#emptyPlaces -= weightOf(log.name);
  }

  #shrinkLargest(): void {
    const budget = this.#budget;
    for (let log; budget.exceeded && (log = budget.histories.largest);) {
      this.#dropUpTo(log, log.oldestBlockEnd);
    }
  }

  #dropExpired(log: MemoryLog, now: number): void {
    const { isHistory } = log;
    log.dropExpired(now);
    if (isHistory && log.length === 0) this.#emptied(log);
  }

  #dropUpTo(log: MemoryLog, offset: number): void {
    log.dropUpTo(offset);
    if (log.length === 0) this.#emptied(log);
  }

  #emptied(log: MemoryLog): void {
    log.expiresAt = Math.min(log.expiresAt, expiry(POSITION_TTL_MS, this.#clock.now()));
    this.#markEmpty(log);
  }

  #markEmpty(log: MemoryLog): void {
    this.#unmarkEmpty(log);
    this.#empty.add(log);
    this.#emptyPlaces += weightOf(log.name);
    if (this.#emptyPlaces <= this.#pruneAt) return;
    // Evict a tenth at a time, so that the cost of skipping the logs in use is rarely paid.
    for (const each of this.#empty) {
      if (this.#emptyPlaces <= MAX_EMPTY_LOGS * 0.9) break;
      if (each !== log && !this.#options.inUse(each.name)) this.#forget(each);
    }
    this.#pruneAt = Math.max(MAX_EMPTY_LOGS, this.#emptyPlaces * 1.1);
  }
}

function* changesOf(log: MemoryLog): Generator<LogChange> {
  const size = log.isHistory ? log.length : null;
  for (const slot of log.slots(log.first, log.offset)) {
    yield ["entry", log.name, log.epoch, slot.offset, textOf(slot), slot.expiresAt, size];
  }
}
