import { systemClock } from "../../base/clock.ts";
import { expiry, NEVER } from "../driver.ts";
import { fromBytes } from "../names.ts";
import { Space } from "../storage.ts";
import { blob, boundsOf, type DurableStorage, joined, partsOf, rows } from "./sql.ts";

/**
 * Key prefixes whose keys expire within minutes. These keys stay out of the expiry index, and a
 * sweep scans them, because reading a row costs a thousandth of writing an index row.
 */
const SHORT_LIVED: readonly string[] = [
  Space.answer,
  Space.once,
  Space.tally,
  Space.lingering,
  Space.stream,
  Space.lease,
];

export class DurableKeys {
  readonly #storage: DurableStorage;
  readonly #expires: (time: number) => void;

  constructor(storage: DurableStorage, expires: (time: number) => void) {
    this.#storage = storage;
    this.#expires = expires;
  }

  get(key: string): string | undefined {
    const query =
      "select value from topicwire_keys where name = ? and expires_at > ? order by part";
    const parts = rows<{ value: string }>(this.#storage, query, blob(key), systemClock.now());
    return parts.length > 0 ? joined(parts) : undefined;
  }

  set(key: string, text: string, ttl?: number): void {
    const [storage, name, expiresAt, parts] = [
      this.#storage,
      blob(key),
      expiry(ttl),
      partsOf(text),
    ];
    const inIndex = Number(expiresAt < NEVER && !SHORT_LIVED.includes(key[0]!));
    storage.transactionSync(() => {
      for (const [part, value] of parts.entries()) {
        const row = [name, part, inIndex, expiresAt, value];
        rows(storage, "replace into topicwire_keys values (?, ?, ?, ?, ?)", ...row);
      }
      rows(storage, "delete from topicwire_keys where name = ? and part >= ?", name, parts.length);
    });
    if (expiresAt < NEVER) this.#expires(expiresAt);
  }

  delete(key: string): boolean {
    const query = "delete from topicwire_keys where name = ? returning expires_at";
    return rows<{ expires_at: number }>(this.#storage, query, blob(key))
      .some((row) => row.expires_at > systemClock.now());
  }

  list(prefix: string, after: string | undefined, limit: number): [string, string][] {
    const found = rows<{ name: ArrayBuffer }>(
      this.#storage,
      `select name from topicwire_keys where name >= max(?, coalesce(?3, 0)) and name < ?2
       and name is not ?3 and part = 0 and expires_at > ?4 order by name limit cast(?5 as integer)`,
      ...[...boundsOf(prefix), after === undefined ? null : blob(after), systemClock.now(), limit],
    );
    return found.map(({ name }) => fromBytes(name)).map((key) => [key, this.get(key)!]);
  }

  sweep(): void {
    for (const [where, ...values] of expiring()) {
      const query = `delete from topicwire_keys where ${where} and expires_at <= ?`;
      rows(this.#storage, query, ...values, systemClock.now());
    }
  }

  nextExpiry(): number {
    const times = expiring().map(([where, ...values]) => {
      const query = `select min(expires_at) time from topicwire_keys where ${where}`;
      return rows<{ time: number | null }>(this.#storage, query, ...values)[0]!.time ?? NEVER;
    });
    return Math.min(...times);
  }
}

/** SQL conditions, with their parameters, that together cover every key that can expire. */
function expiring(): [where: string, ...values: ArrayBuffer[]][] {
  return [
    ["in_index = 1"],
    ...SHORT_LIVED.map((space): [string, ...ArrayBuffer[]] => [
      "name >= ? and name < ?",
      ...boundsOf(space),
    ]),
  ];
}
