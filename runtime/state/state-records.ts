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
  /** The rows of deletions up to this change number have been removed. */
  readonly floor: number;
  /** The checksum when `floor` was last raised. Used if that removed the newest row. */
  readonly sum?: number;
  /** The latest processes to write, each with the number of changes made before its first. */
  readonly writers: readonly (readonly [name: string, after: number])[];
}

/** Records that an idempotent write was applied, and its result, to deduplicate retries. */
export type Mark = readonly [name: string, json: string | null];

interface Row {
  readonly key: string;
  /** This change's sequence number among the topic's stored changes. */
  readonly change: number;
  /** Absent for a deletion. */
  readonly json?: string;
  readonly until?: number;
  readonly at: number;
  /** The checksum of all rows that hold a value, as of this write. */
  readonly sum?: number;
  /** The store commits one key at a time, so marks go in the row first, atomically with it. */
  readonly marks?: readonly Mark[];
}

export interface Loaded {
  /** Sorted by version. */
  readonly entries: readonly Entry[];
  readonly floor: number;
  readonly stored: number;
}

const VERSION = 1;
const NO_HEADER: Header = { version: VERSION, floor: 0, writers: [] };
/** How many writer processes the header lists. On Cloudflare, every wake-up is a new writer. */
const MAX_WRITERS = 64;
const PAGE = 1000;

/** Reads and writes one topic's state in the store. Calls to its methods must not overlap. */
export class StateRecords {
  readonly #storage: Storage;
  readonly #topic: string;
  #header = NO_HEADER;
  #writer = newEpoch();
  #writers: Writers = [];
  /** The number of stored changes at the time of `load`. */
  #loaded = 0;
  readonly #ids = new Map<string, string>();
  /** The change number of each row that holds a value, by key. */
  readonly #changes = new Map<string, number>();
  /** The checksum of `#changes`. A mismatch with the newest row's `sum` reveals a lost write. */
  #sum = 0;
  readonly #deletions = new Map<string, Row>();
  /** By state key, the marks that are saved only in its row, and not yet under their own names. */
  readonly #rowMarks = new Map<string, Map<string, string | null>>();

  constructor(storage: Storage, topic: string) {
    this.#storage = storage;
    this.#topic = topic;
  }

  /** The writers listed in the store at the time of `load`, followed by this process. */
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
    for (const each of [this.#ids, this.#changes, this.#deletions, this.#rowMarks]) each.clear();
    this.#sum = 0;
    const latest = new Map<string, Row>();
    for (const [name, row] of rows) {
      // A key can have two rows if deleting the older one failed, so delete that one now.
      const older = this.#ids.get(row.key);
      if (older) await this.#ask((driver) => driver.delete(older));
      this.#ids.set(row.key, name);
      latest.delete(row.key);
      latest.set(row.key, row);
    }
    for (const row of latest.values()) this.#indexRow(row);
    const [{ floor }, newest] = [header, rows.at(-1)?.[1]];
    this.#loaded = Math.max(floor, header.writers.at(-1)?.[1] ?? 0, newest?.change ?? 0);
    // A failover can lose a write but keep later ones. If the checksum shows that, forget the
    // writers, so that clients' positions become invalid and they get the whole map.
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

  /** Invalidates every position that clients were given by earlier writers. */
  async forgetWriters(): Promise<void> {
    await this.#saveHeader({ ...this.#header, writers: [[this.#writer, this.#loaded]] });
    this.#writers = this.#writers.slice(-1);
  }

  /** Returns the result of the idempotent write `name`, or undefined if it has not been applied. */
  async find(key: string, name: string): Promise<{ json: Json } | undefined> {
    const inRow = this.#rowMarks.get(key)?.get(name);
    if (inRow !== undefined) return { json: inRow ?? undefined };
    const text = await this.#ask((driver) => driver.get(Space.once + name));
    return text === undefined ? undefined : { json: text || undefined };
  }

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
      const all = [...this.#rowMarks.get(key) ?? [], ...marks.get(key) ?? []];
      if (!this.#ids.has(key)) this.#ids.set(key, this.#prefix + change.toString(36));
      const inRow = all.length > 0 ? all : undefined;
      return { key, change, json, until, at: systemClock.now(), sum, marks: inRow };
    }).sort((a, b) => a.change - b.change);
    const alone = [...marks].flatMap(([key, each]) => changes.has(key) ? [] : each);
    await allOrThrow([
      ...rows.map((row) => this.#ask((to) => to.set(this.#ids.get(row.key)!, JSON.stringify(row)))),
      ...alone.map((mark) => this.#saveMark(mark, KEY_MS)),
    ]);
    for (const row of rows) this.#indexRow(row);
  }

  /** Removes the rows of old or excess deletions. `if many` waits until 100 are in excess. */
  async tidy(how: "if many" | "all"): Promise<void> {
    const excess = this.#deletions.size - MAX_DELETIONS;
    if (how === "if many" && excess < 100) return;
    const before = systemClock.now() - RETURN_MS;
    const rows = [...this.#deletions.values()].filter((row, index) =>
      (index < excess || row.at < before) && !this.#rowMarks.has(row.key)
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

  /** Deletes the header of a topic with no rows. If this returns true, call `load` before reuse. */
  async deleteIfEmpty(): Promise<boolean> {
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

  /** Returns the value to XOR into the checksum for a change to `key`. */
  #difference(key: string, json: Json, change: number): number {
    return scrambled(this.#changes.get(key) ?? 0) ^ scrambled(json === undefined ? 0 : change);
  }

  /** Updates the in-memory indexes for a row that is in the store, and saves its marks. */
  #indexRow(row: Row): void {
    const { key, json, at, marks = [] } = row;
    this.#sum ^= this.#difference(key, json, row.change);
    if (json === undefined) this.#changes.delete(key);
    else this.#changes.set(key, row.change);
    this.#deletions.delete(key);
    if (json === undefined) this.#deletions.set(key, { key, change: row.change, at });
    const ttl = at + KEY_MS - systemClock.now();
    for (const [name, stored] of ttl > 0 ? marks : []) {
      const inRow = this.#rowMarks.get(key) ?? new Map();
      this.#rowMarks.set(key, inRow.set(name, stored));
      // If saving the mark fails, it stays pending and is included in the key's next row.
      this.#saveMark([name, stored], ttl).then(() => {
        inRow.delete(name);
        if (inRow.size === 0 && this.#rowMarks.get(key) === inRow) this.#rowMarks.delete(key);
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

export function isLiveRow(text: string): boolean {
  const { json, until = NEVER } = JSON.parse(text) as Row;
  return json !== undefined && until > systemClock.now();
}

/** Hashes a number to 32 bits, so that XORed values seldom cancel out. 0 stays 0. */
function scrambled(n: number): number {
  const mixed = Math.imul(n ^ n >>> 16, 0x85ebca6b);
  return Math.imul(mixed ^ mixed >>> 13, 0xc2b2ae35);
}
