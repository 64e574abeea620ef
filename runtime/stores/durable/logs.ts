import type { DriverOptions, Page, Position, Range, Retention } from "../../api/store-driver.ts";
import { systemClock } from "../../base/clock.ts";
import { utf8Length } from "../../text/utf8.ts";
import { countWithin, expiry, HEAD_SLACK_MS, NEVER, newEpoch, POSITION_TTL_MS } from "../driver.ts";
import { fromBytes } from "../names.ts";
import { blob, type DurableStorage, joined, partsOf, rows, type SqlValue } from "./sql.ts";

type Head = Position & { expires_at: number };

/** The expiry of a log kept only for its subscribers. Renewals would wake an idle object. */
const PINNED = NEVER - 1;
const EXPIRING = `expires_at < ${NEVER}`;

/**
 * The logs of a Durable Object's store. An append writes only one row: the newest offset is read
 * from the last entry, and a new entry reuses the row of an expired or surplus one.
 */
export class DurableLogs {
  readonly #storage: DurableStorage;
  readonly #options: Pick<DriverOptions, "inUse">;
  readonly #expires: (time: number) => void;

  constructor(
    storage: DurableStorage,
    options: Pick<DriverOptions, "inUse">,
    expires: (time: number) => void,
  ) {
    this.#storage = storage;
    this.#options = options;
    this.#expires = expires;
  }

  head(log: string): Position {
    return this.#headUntil(
      blob(log),
      expiry(POSITION_TTL_MS),
      expiry(POSITION_TTL_MS + HEAD_SLACK_MS),
    );
  }

  append(log: string, text: string, retention: Retention | undefined): Position {
    const [name, bytes, expiresAt] = [blob(log), utf8Length(text), expiry(retention?.ttl)];
    const { epoch, offset: newest } = this.#headUntil(name, 1, expiry(POSITION_TTL_MS, expiresAt));
    const offset = newest + 1;
    const kept = retention ? this.#firstKept(name, offset - retention.size) ?? offset : 0;
    for (const [part, value] of partsOf(text).entries()) {
      const row = [name, offset, part, bytes, expiresAt, value];
      const reused = this.#rows(
        `update topicwire_entries set position = ?2, part = ?3, bytes = ?4, expires_at = ?5, value = ?6
         where (log, position, part) =
           (select log, position, part from topicwire_entries where log = ?1 and position < ?7 limit 1)
         returning 1`,
        ...[...row, kept],
      );
      if (reused.length > 0) continue;
      this.#rows("insert into topicwire_entries values (?, ?, ?, ?, ?, ?)", ...row);
    }
    this.#rows("delete from topicwire_entries where log = ? and position < ?", name, kept);
    return { epoch, offset };
  }

  read(log: string, { after, before, from, limit, bytes }: Range): Page {
    const name = blob(log);
    const sizes = this.#rows<{ position: number; bytes: number }>(
      `select position, bytes from topicwire_entries
       where log = ? and position > ? and position < ? and part = 0 and expires_at > ?
       order by position ${from === "oldest" ? "asc" : "desc"} limit cast(? as integer)`,
      ...[name, after, before, systemClock.now(), limit],
    );
    sizes.length = countWithin(bytes, sizes.map((row) => row.bytes));
    if (from === "newest") sizes.reverse();
    const query =
      "select value from topicwire_entries where log = ? and position = ? order by part";
    return {
      epoch: this.#findHead(name)?.epoch,
      entries: sizes.map(({ position: offset }) => ({
        offset,
        text: joined(this.#rows(query, name, offset)),
      })),
    };
  }

  drop(log: string): void {
    this.#rows("delete from topicwire_logs where name = ?", blob(log));
    this.#rows("delete from topicwire_entries where log = ?", blob(log));
  }

  /** A log expires a day after its last entry. Appends do not update that time, so this does. */
  sweep(): void {
    const now = systemClock.now();
    const due = `select name, (select max(expires_at) from topicwire_entries where log = name) last
                 from topicwire_logs where ${EXPIRING} and expires_at <= ?`;
    for (const { name, last } of this.#rows<{ name: ArrayBuffer; last: number | null }>(due, now)) {
      const [log, head, until] = [
        fromBytes(name),
        this.#findHead(name)!,
        expiry(POSITION_TTL_MS, last ?? 0),
      ];
      this.#rows("delete from topicwire_entries where log = ? and expires_at <= ?", name, now);
      if (until > now) this.#saveHead(name, head, until);
      else if (this.#options.inUse(log)) this.#saveHead(name, head, PINNED);
      else this.drop(log);
    }
  }

  /** Makes the logs that were kept only for their subscribers expire in a day. */
  unpin(): void {
    const query = `update topicwire_logs set expires_at = ?
                   where ${EXPIRING} and expires_at = ${PINNED} returning 1`;
    const until = expiry(POSITION_TTL_MS);
    if (this.#rows(query, until).length > 0) this.#expires(until);
  }

  nextExpiry(): number {
    const query = `select min(expires_at) time from topicwire_logs where ${EXPIRING}`;
    const { time } = this.#rows<{ time: number | null }>(query)[0]!;
    return time === null || time === PINNED ? NEVER : time;
  }

  /** Creates the log if need be. Moves its expiry to `renewed` if pinned or earlier than `min`. */
  #headUntil(name: ArrayBuffer, min: number, renewed: number): Position {
    const { expires_at, ...position } = this.#findHead(name) ??
      { epoch: newEpoch(), offset: 0, expires_at: 0 };
    if (expires_at < min || expires_at === PINNED) this.#saveHead(name, position, renewed);
    return position;
  }

  #firstKept(name: ArrayBuffer, after: number): number | undefined {
    return this.#rows<{ position: number }>(
      `select position from topicwire_entries where log = ? and position > ? and expires_at > ?
       order by position limit 1`,
      ...[name, after, systemClock.now()],
    )[0]?.position;
  }

  #findHead(name: ArrayBuffer): Head | undefined {
    return this.#rows<Head>(
      `select epoch, expires_at, max(newest, coalesce(
         (select max(position) from topicwire_entries where log = ?1), 0)) "offset"
       from topicwire_logs where name = ?1`,
      name,
    )[0];
  }

  #saveHead(name: ArrayBuffer, { epoch, offset }: Position, expiresAt: number): void {
    this.#rows("replace into topicwire_logs values (?, ?, ?, ?)", name, epoch, offset, expiresAt);
    if (expiresAt < PINNED) this.#expires(expiresAt);
  }

  #rows<Row>(query: string, ...values: SqlValue[]): Row[] {
    return rows(this.#storage, query, ...values);
  }
}
