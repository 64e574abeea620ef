// How the local engine keeps a topic's state in any store's keys.
//   <Space.stateHead><topic>       a `Header`
//   <Space.state><topic>//<id>     a `Row` for each key. Keys can be longer than names may be.

import type { Json } from "../api/protocol.ts";
import { allOrThrow, type Awaitable } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import { NEVER, newEpoch } from "../stores/driver.ts";
import { KEY_MS, Space, type Storage } from "../stores/storage.ts";
import { RETURN_MS } from "./open-states.ts";
import type { Writers } from "./positions.ts";
import { type Entry, MAX_DELETIONS } from "./state-map.ts";

interface Header {
  readonly version: number;
  /** Deletions up to this one have no row any more. */
  readonly floor: number;
  /** The checksum when `floor` was raised, for when that has deleted the newest row. */
  readonly sum?: number;
  /** The last processes that have written, each with the number of changes that came before. */
  readonly writers: readonly (readonly [name: string, after: number])[];
}

/** Says that a keyed write has happened, and what it stored. */
export type Mark = readonly [name: string, json: string | null];

/** A key's latest change. */
interface Row {
  readonly key: string;
  /** Counts the topic's stored changes. */
  readonly change: number;
  /** Absent for a deletion. */
  readonly json?: string;
  readonly until?: number;
  readonly at: number;
  /** The checksum of all rows with a value once this one was written. */
  readonly sum?: number;
  /** A store commits one key at a time, so a mark rides in the row until it has a key of its own. */
  readonly marks?: readonly Mark[];
}

export interface Loaded {
  /** In order. */
  readonly entries: readonly Entry[];
  readonly floor: number;
  readonly stored: number;
}

const VERSION = 1;
const NO_HEADER: Header = { version: VERSION, floor: 0, writers: [] };
/** On Cloudflare, each waking is one. */
const MAX_WRITERS = 64;
const PAGE = 1000;

/** One topic's state in the store. Its methods must be called one at a time. */
export class StateRecords {
  readonly #storage: Storage;
  readonly #topic: string;
  #header = NO_HEADER;
  #writer = newEpoch();
  #writers: Writers = [];
  /** How many changes the store had when they were loaded. */
  #loaded = 0;
  readonly #ids = new Map<string, string>();
  /** By key: the change in each row that has a value. */
  readonly #changes = new Map<string, number>();
  /** The checksum of those. Rows that do not add up to the newest one's have lost a write. */
  #sum = 0;
  /** By key, oldest first. */
  readonly #deletions = new Map<string, Row>();
  /** By key: the marks that only its row holds. */
  readonly #riding = new Map<string, Map<string, string | null>>();

  constructor(storage: Storage, topic: string) {
    this.#storage = storage;
    this.#topic = topic;
  }

  /** Those that the store knew of when it was loaded, and then this process. */
  get writers(): Writers {
    return this.#writers;
  }

  async load(): Promise<Loaded> {
    const text = await this.#ask((driver) => driver.get(Space.stateHead + this.#topic));
    const header: Header = text === undefined ? NO_HEADER : JSON.parse(text);
    if (header.version > VERSION) {
      throw new Error(
        `The state of ${this.#topic} is in format ${header.version}. Upgrade Topicwire.`,
      );
    }
    const rows = (await this.#rows()).sort(([, a], [, b]) => a.change - b.change);
    for (const each of [this.#ids, this.#changes, this.#deletions, this.#riding]) each.clear();
    this.#sum = 0;
    const latest = new Map<string, Row>();
    for (const [name, row] of rows) {
      // Deleting a row can fail, and its key can then get another.
      const older = this.#ids.get(row.key);
      if (older) await this.#ask((driver) => driver.delete(older));
      this.#ids.set(row.key, name);
      latest.delete(row.key);
      latest.set(row.key, row);
    }
    for (const row of latest.values()) this.#note(row);
    const [{ floor }, newest] = [header, rows.at(-1)?.[1]];
    this.#loaded = Math.max(floor, header.writers.at(-1)?.[1] ?? 0, newest?.change ?? 0);
    // A failover can lose a write and keep later ones. Whoever had seen it needs the whole map.
    const { sum = this.#sum } = newest && newest.change > floor ? newest : header;
    const writers = sum === this.#sum ? header.writers : [];
    this.#header = writers === header.writers ? header : { ...header, writers };
    this.#writer = newEpoch();
    this.#writers = [
      ...writers.map(([name], index) => [name, writers[index + 1]?.[1] ?? this.#loaded] as const),
      [this.#writer, NEVER],
    ];
    const entries = Array.from(latest.values(), ({ key, change, json, until }) => (
      { key, json, until, version: change, stored: change }
    ));
    return { entries, floor, stored: this.#loaded };
  }

  /** No position from before counts any more. */
  async forgetWriters(): Promise<void> {
    await this.#saveHeader({ ...this.#header, writers: [[this.#writer, this.#loaded]] });
    this.#writers = this.#writers.slice(-1);
  }

  /** What a keyed write to `key` stored, if it has happened. */
  async find(key: string, name: string): Promise<{ json: Json } | undefined> {
    const riding = this.#riding.get(key)?.get(name);
    if (riding !== undefined) return { json: riding ?? undefined };
    const text = await this.#ask((driver) => driver.get(Space.once + name));
    return text === undefined ? undefined : { json: text || undefined };
  }

  /** Keeps the latest change of some keys, and the marks of the writes to each key. */
  async save(
    changes: ReadonlyMap<string, Omit<Entry, "version">>,
    marks: ReadonlyMap<string, readonly Mark[]>,
  ): Promise<void> {
    if (changes.size > 0 && this.#header.writers.at(-1)?.[0] !== this.#writer) {
      const writers = [...this.#header.writers, [this.#writer, this.#loaded] as const];
      await this.#saveHeader({ ...this.#header, writers: writers.slice(-MAX_WRITERS) });
    }
    let sum = this.#sum;
    for (const { key, json, stored } of changes.values()) {
      sum ^= this.#difference(key, json, stored);
    }
    const rows = Array.from(changes.values(), ({ key, json, until, stored: change }): Row => {
      const all = [...this.#riding.get(key) ?? [], ...marks.get(key) ?? []];
      if (!this.#ids.has(key)) this.#ids.set(key, this.#prefix + change.toString(36));
      const riding = all.length > 0 ? all : undefined;
      return { key, change, json, until, at: systemClock.now(), sum, marks: riding };
    }).sort((a, b) => a.change - b.change);
    const alone = [...marks].flatMap(([key, each]) => changes.has(key) ? [] : each);
    await allOrThrow([
      ...rows.map((row) => this.#ask((to) => to.set(this.#ids.get(row.key)!, JSON.stringify(row)))),
      ...alone.map((mark) => this.#saveMark(mark, KEY_MS)),
    ]);
    for (const row of rows) this.#note(row);
  }

  /** Deletes the rows of deletions that no subscriber may ask for any more, a hundred or more at once. */
  async tidy(how: "if many" | "all"): Promise<void> {
    const excess = this.#deletions.size - MAX_DELETIONS;
    if (how === "if many" && excess < 100) return;
    const before = systemClock.now() - RETURN_MS;
    const rows = [...this.#deletions.values()].filter((row, index) =>
      (index < excess || row.at < before) && !this.#riding.has(row.key)
    );
    if (rows.length === 0) return;
    const floor = Math.max(this.#header.floor, rows.at(-1)!.change);
    await this.#saveHeader({ ...this.#header, floor, sum: this.#sum });
    await allOrThrow(rows.map(async ({ key }) => {
      const name = this.#ids.get(key)!;
      this.#ids.delete(key);
      this.#deletions.delete(key);
      await this.#ask((driver) => driver.delete(name));
    }));
  }

  /** Leaves nothing of a topic that has no rows. If it says that it did, it must be loaded again. */
  async vanishIfEmpty(): Promise<boolean> {
    if (this.#ids.size > 0 || this.#header === NO_HEADER) return false;
    return await this.#ask((driver) => driver.delete(Space.stateHead + this.#topic));
  }

  get #prefix(): string {
    return `${Space.state}${this.#topic}//`;
  }

  async #rows(): Promise<[name: string, Row][]> {
    const rows: [string, Row][] = [];
    for (let full = true; full;) {
      const page = await this.#ask((driver) => driver.list(this.#prefix, rows.at(-1)?.[0], PAGE));
      for (const [name, text] of page) rows.push([name, JSON.parse(text)]);
      full = page.length === PAGE;
    }
    return rows;
  }

  /** What a change to a key does to the checksum. */
  #difference(key: string, json: Json, change: number): number {
    return scrambled(this.#changes.get(key) ?? 0) ^ scrambled(json === undefined ? 0 : change);
  }

  /** The store has this row. */
  #note(row: Row): void {
    const { key, json, at, marks = [] } = row;
    this.#sum ^= this.#difference(key, json, row.change);
    if (json === undefined) this.#changes.delete(key);
    else this.#changes.set(key, row.change);
    this.#deletions.delete(key);
    if (json === undefined) this.#deletions.set(key, { key, change: row.change, at });
    const ttl = at + KEY_MS - systemClock.now();
    for (const [name, stored] of ttl > 0 ? marks : []) {
      const riding = this.#riding.get(key) ?? new Map();
      this.#riding.set(key, riding.set(name, stored));
      // After a failure, it rides in the key's next row too.
      this.#saveMark([name, stored], ttl).then(() => {
        riding.delete(name);
        if (riding.size === 0 && this.#riding.get(key) === riding) this.#riding.delete(key);
      }, () => {});
    }
  }

  #saveMark([name, json]: Mark, ttl: number): Promise<void> {
    return this.#ask((driver) => driver.set(Space.once + name, json ?? "", ttl));
  }

  async #saveHeader(header: Header): Promise<void> {
    await this.#ask((driver) => driver.set(Space.stateHead + this.#topic, JSON.stringify(header)));
    this.#header = header;
  }

  async #ask<T>(work: (driver: Storage["driver"]) => Awaitable<T>): Promise<T> {
    return await this.#storage.attempt(() => work(this.#storage.driver));
  }
}

/** Whether a stored row holds a value, and not a deletion or one that has expired. */
export function isLiveRow(text: string): boolean {
  const { json, until = NEVER } = JSON.parse(text) as Row;
  return json !== undefined && until > systemClock.now();
}

/** Spreads a number over 32 bits, so that several seldom cancel out. 0 stays 0. */
function scrambled(n: number): number {
  const mixed = Math.imul(n ^ n >>> 16, 0x85ebca6b);
  return Math.imul(mixed ^ mixed >>> 13, 0xc2b2ae35);
}
