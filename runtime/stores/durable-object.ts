import type {
  Appended,
  AppendOptions,
  DriverOptions,
  Page,
  Position,
  Range,
  StoreDriver,
} from "../api/store-driver.ts";
import { SetupError } from "../base/errors.ts";
import { utf8Length } from "../base/utf8.ts";
import { countWithin, expiry, HEAD_MS, HEAD_SLACK_MS, NEVER, newEpoch } from "./driver.ts";
import type { DurableStorage, SqlValue } from "./durable-storage.ts";
import { fromBytes, toBytes } from "./names.ts";

/** A row holds 2 MB, so a value is kept in parts of this many characters. */
const PART = 500_000;

/** The step at index n takes version n to n + 1. A step that has been released never changes. */
const MIGRATIONS = [`
  create table topicwire_keys (
    name blob, part integer, expires_at integer, value text, primary key (name, part));
  create table topicwire_logs (name blob primary key, epoch text, newest integer, expires_at integer);
  create table topicwire_entries (
    log blob, position integer, part integer, bytes integer, expires_at integer, value text,
    primary key (log, position, part));
  create index topicwire_keys_expiry on topicwire_keys (expires_at) where expires_at < ${NEVER};
  create index topicwire_logs_expiry on topicwire_logs (expires_at) where expires_at < ${NEVER};
  create index topicwire_entries_expiry on topicwire_entries (expires_at) where expires_at < ${NEVER}`];

const TABLES = ["topicwire_keys", "topicwire_entries", "topicwire_logs"] as const;

type Head = Position & { expires_at: number };

/**
 * The store on a Durable Object's SQLite. It answers at once: workerd commits a turn's writes
 * together, and lets nothing leave the object until they are safe.
 */
export class DurableObjectStore implements StoreDriver {
  readonly durable = true;
  readonly #storage: DurableStorage;
  readonly #options: DriverOptions;
  /** Is told the time at which something that was just written will need sweeping. */
  readonly #expires: (time: number) => void;

  constructor(storage: DurableStorage, options: DriverOptions, expires: (time: number) => void) {
    this.#storage = storage;
    this.#options = options;
    this.#expires = (time) => time < NEVER ? expires(time) : undefined;
    storage.transactionSync(() => this.#migrate());
  }

  get(key: string): string | undefined {
    const parts = this.#rows<{ value: string }>(
      "select value from topicwire_keys where name = ? and expires_at > ? order by part",
      blob(key),
      Date.now(),
    );
    return parts.length > 0 ? joined(parts) : undefined;
  }

  set(key: string, text: string, ttl?: number): void {
    const [name, expiresAt] = [blob(key), expiry(ttl)];
    this.#storage.transactionSync(() => {
      this.#rows("delete from topicwire_keys where name = ?", name);
      partsOf(text).forEach((value, part) =>
        this.#rows("insert into topicwire_keys values (?, ?, ?, ?)", name, part, expiresAt, value)
      );
    });
    this.#expires(expiresAt);
  }

  add(key: string, text: string, ttl?: number): boolean {
    const absent = this.get(key) === undefined;
    if (absent) this.set(key, text, ttl);
    return absent;
  }

  delete(key: string): boolean {
    const query = "delete from topicwire_keys where name = ? returning expires_at";
    return this.#rows<Head>(query, blob(key)).some((row) => row.expires_at > Date.now());
  }

  list(prefix: string, after: string | undefined, limit: number): [string, string][] {
    const first = toBytes(prefix);
    const rows = this.#rows<{ name: ArrayBuffer }>(
      `select name from topicwire_keys where name >= ? and name < ? and name > coalesce(?, 0)
       and part = 0 and expires_at > ? order by name limit cast(? as integer)`,
      first.buffer,
      // No UTF-8 holds the byte 255.
      Uint8Array.of(...first, 255).buffer,
      after === undefined ? null : blob(after),
      Date.now(),
      limit,
    );
    return rows.map(({ name }) => fromBytes(name)).map((key) => [key, this.get(key)!]);
  }

  head(log: string): Position {
    const { epoch, offset, expires_at } = this.#headOf(log);
    const until = expiry(HEAD_MS);
    if (expires_at < until) {
      this.#saveHead(log, { epoch, offset, expires_at: until + HEAD_SLACK_MS });
    }
    return { epoch, offset };
  }

  append(log: string, text: string, { retention, once }: AppendOptions = {}): Appended {
    const earlier = once && this.get(once.key);
    if (earlier) return { ...JSON.parse(earlier) as Position, repeated: true };
    const [name, bytes, expiresAt] = [blob(log), utf8Length(text), expiry(retention?.ttl)];
    return this.#storage.transactionSync(() => {
      const head = this.#headOf(log);
      const position = { epoch: head.epoch, offset: head.offset + 1 };
      const { offset } = position;
      partsOf(text).forEach((value, part) => {
        const row = [name, offset, part, bytes, expiresAt, value];
        this.#rows("insert into topicwire_entries values (?, ?, ?, ?, ?, ?)", ...row);
      });
      this.#saveHead(log, {
        ...position,
        expires_at: Math.max(head.expires_at, expiry(HEAD_MS, expiresAt)),
      });
      if (retention && offset > retention.size) {
        this.#rows(
          "delete from topicwire_entries where log = ? and position <= ?",
          name,
          offset - retention.size,
        );
      }
      if (once) this.set(once.key, JSON.stringify(position), once.ttl);
      this.#expires(expiresAt);
      return position;
    });
  }

  read(log: string, { after, before, from, limit, bytes }: Range): Page {
    const name = blob(log);
    const sizes = this.#rows<{ position: number; bytes: number }>(
      `select position, bytes from topicwire_entries
       where log = ? and position > ? and position < ? and part = 0 and expires_at > ?
       order by position ${from === "oldest" ? "asc" : "desc"} limit cast(? as integer)`,
      ...[name, after, before, Date.now(), limit],
    );
    sizes.length = countWithin(bytes, sizes.map((row) => row.bytes));
    if (from === "newest") sizes.reverse();
    const query =
      "select value from topicwire_entries where log = ? and position = ? order by part";
    return {
      epoch: this.#findHead(log)?.epoch,
      entries: sizes.map(({ position: offset }) => ({
        offset,
        text: joined(this.#rows(query, name, offset)),
      })),
    };
  }

  drop(log: string): void {
    this.#storage.transactionSync(() => {
      this.#rows("delete from topicwire_logs where name = ?", blob(log));
      this.#rows("delete from topicwire_entries where log = ?", blob(log));
    });
  }

  sweep(): void {
    const expired = `where expires_at < ${NEVER} and expires_at <= ?`;
    const now = Date.now();
    for (const table of TABLES.slice(0, 2)) this.#rows(`delete from ${table} ${expired}`, now);
    for (
      const { name } of this.#rows<{ name: ArrayBuffer }>(
        `select name from topicwire_logs ${expired}`,
        now,
      )
    ) {
      const log = fromBytes(name);
      if (this.#options.inUse(log)) this.head(log);
      else this.drop(log);
    }
  }

  /** When a sweep will next find something. */
  nextExpiry(): number | undefined {
    const times = TABLES.flatMap((table) =>
      this.#rows<Head>(
        `select expires_at from ${table} where expires_at < ${NEVER} order by 1 limit 1`,
      )
    );
    return times.length > 0 ? Math.min(...times.map((row) => row.expires_at)) : undefined;
  }

  close(): void {}

  #migrate(): void {
    this.#rows("create table if not exists topicwire_schema (version integer primary key)");
    const found =
      this.#rows<{ n: number | null }>("select max(version) n from topicwire_schema")[0]!.n ?? 0;
    if (found > MIGRATIONS.length) {
      throw new SetupError(
        `This object's schema is version ${found}, which needs a newer Topicwire.`,
      );
    }
    for (let version = found; version < MIGRATIONS.length; version++) {
      this.#rows(MIGRATIONS[version]!);
      this.#rows("insert into topicwire_schema values (?)", version + 1);
    }
  }

  #findHead(log: string): Head | undefined {
    const query = `select epoch, newest "offset", expires_at from topicwire_logs where name = ?`;
    return this.#rows<Head>(query, blob(log))[0];
  }

  #headOf(log: string): Head {
    return this.#findHead(log) ?? { epoch: newEpoch(), offset: 0, expires_at: 0 };
  }

  #saveHead(log: string, { epoch, offset, expires_at }: Head): void {
    this.#rows(
      "replace into topicwire_logs values (?, ?, ?, ?)",
      blob(log),
      epoch,
      offset,
      expires_at,
    );
    this.#expires(expires_at);
  }

  #rows<Row>(query: string, ...values: SqlValue[]): Row[] {
    return this.#storage.sql.exec<Row>(query, ...values).toArray();
  }
}

function blob(name: string): ArrayBuffer {
  return toBytes(name).buffer;
}

function partsOf(text: string): string[] {
  const parts: string[] = [];
  do {
    // A surrogate pair stays in one part.
    const end = text.codePointAt(PART - 1)! > 0xffff ? PART + 1 : PART;
    parts.push(text.slice(0, end));
    text = text.slice(end);
  } while (text !== "");
  return parts;
}

function joined(parts: readonly { value: string }[]): string {
  return parts.map(({ value }) => value).join("");
}
