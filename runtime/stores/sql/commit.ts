import type { Appended, AppendOptions, Position } from "../../api/store-driver.ts";
import { systemClock } from "../../base/clock.ts";
import { utf8Length } from "../../text/utf8.ts";
import { expiry, HEAD_SLACK_MS, newEpoch, POSITION_TTL_MS } from "../driver.ts";
import { fromBytes, toBytes } from "../names.ts";
import type { Database, Flavour, Tables } from "./schema.ts";
import { trimLog } from "./sweep.ts";

type KeyWrite =
  | {
    readonly kind: "set" | "add";
    readonly name: string;
    readonly text: string;
    readonly ttl?: number;
  }
  | { readonly kind: "delete"; readonly name: string };

type Append =
  & { readonly kind: "append"; readonly name: string; readonly text: string }
  & AppendOptions;
type LogWrite = Append | { readonly kind: "head"; readonly name: string };

export type Write = KeyWrite | LogWrite;

interface Head {
  readonly row: Tables["topicwire_logs"];
  changed: boolean;
  /** How many entries to keep. Set only if the log is a history. */
  size?: number;
}

/** MySQL limits the size of a statement. */
const MAX_STATEMENT = 4 * 1024 * 1024;

/** Runs one transaction's writes in as few statements as possible. */
export class Commit {
  readonly #db: Database;
  readonly #flavour: Flavour;
  readonly #now = systemClock.now();
  readonly #entries: Tables["topicwire_entries"][] = [];
  readonly #newOnceKeys: Tables["topicwire_keys"][] = [];
  /** Buffered `set` writes: the latest row for each key. */
  readonly #sets = new Map<string, Tables["topicwire_keys"]>();
  /** The `once` keys that exist, each with the position of its append as JSON. */
  readonly #onceKeys = new Map<string, string>();

  constructor(transaction: Database, flavour: Flavour) {
    this.#db = transaction;
    this.#flavour = flavour;
  }

  async run(writes: readonly Write[]): Promise<unknown[]> {
    const results = new Map<Write, unknown>();
    // Sort by name, so that all processes lock rows in the same order and do not deadlock.
    const sorted = writes.toSorted((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
    const toLogs = sorted.filter((write) => write.kind === "head" || write.kind === "append");
    const heads = await this.#lockHeads([...new Set(toLogs.map(({ name }) => name))]);
    await this.#loadOnce(toLogs.flatMap((w) => w.kind === "append" && w.once ? [w.once.key] : []));
    for (const write of sorted) {
      const head = heads.get(write.name)!;
      if (write.kind === "head") results.set(write, this.#touch(head));
      else if (write.kind === "append") results.set(write, this.#append(head, write));
      else results.set(write, await this.#writeKey(write));
    }
    await this.#saveSets();
    await this.#saveLogs([...heads.values()].filter((head) => head.changed));
    return writes.map((write) => results.get(write));
  }

  async #writeKey(write: KeyWrite): Promise<boolean | undefined> {
    const name = toBytes(write.name);
    if (write.kind === "set") {
      const row = { name, value: write.text, expires_at: expiry(write.ttl, this.#now) };
      return void this.#sets.set(write.name, row);
    }
    await this.#saveSets();
    const removal = this.#db.deleteFrom("topicwire_keys").where("name", "=", name);
    if (write.kind === "delete") {
      const removed = await removal.where("expires_at", ">", this.#now).executeTakeFirst();
      return removed.numDeletedRows > 0;
    }
    const row = { name, value: write.text, expires_at: expiry(write.ttl, this.#now) };
    await removal.where("expires_at", "<=", this.#now).execute();
    return await this.#upsert("topicwire_keys", [row], []) > 0;
  }

  async #saveSets(): Promise<void> {
    await this.#upsert("topicwire_keys", [...this.#sets.values()], KEY_COLUMNS);
    this.#sets.clear();
  }

  async #lockHeads(names: readonly string[]): Promise<Map<string, Head>> {
    const fresh = names.map((name) => (
      { name: toBytes(name), epoch: newEpoch(), newest: 0, expires_at: 0 }
    ));
    await this.#upsert("topicwire_logs", fresh, []);
    const heads = new Map<string, Head>();
    for (const some of this.#batches(fresh, 1)) {
      const rows = await this.#db.selectFrom("topicwire_logs").selectAll()
        .where("name", "in", some.map(({ name }) => name)).orderBy("name")
        .$if(this.#flavour.locksRows, (query) => query.forUpdate()).execute();
      for (const row of rows) heads.set(fromBytes(row.name), { row: { ...row }, changed: false });
    }
    return heads;
  }

  async #loadOnce(keys: readonly string[]): Promise<void> {
    for (const some of this.#batches(keys.map((key) => ({ name: toBytes(key) })), 1)) {
      const rows = await this.#db.selectFrom("topicwire_keys").select(["name", "value"])
        .where("name", "in", some.map(({ name }) => name))
        .where("expires_at", ">", this.#now).execute();
      for (const { name, value } of rows) this.#onceKeys.set(fromBytes(name), value);
    }
  }

  #touch(head: Head): Position {
    if (head.row.expires_at < this.#now + POSITION_TTL_MS) {
      head.row.expires_at = this.#now + POSITION_TTL_MS + HEAD_SLACK_MS;
      head.changed = true;
    }
    return { epoch: head.row.epoch, offset: head.row.newest };
  }

  #append(head: Head, { text: value, retention, once }: Append): Appended {
    const earlier = once && this.#onceKeys.get(once.key);
    if (earlier) return { ...JSON.parse(earlier) as Position, repeated: true };
    const { row } = head;
    const expires_at = expiry(retention?.ttl, this.#now);
    const position = { epoch: row.epoch, offset: ++row.newest };
    row.expires_at = Math.max(row.expires_at, expiry(POSITION_TTL_MS, expires_at));
    head.changed = true;
    head.size = retention?.size;
    const bytes = utf8Length(value);
    this.#entries.push({ log: row.name, position: row.newest, value, bytes, expires_at });
    if (once) {
      const mark = JSON.stringify(position);
      this.#onceKeys.set(once.key, mark);
      this.#newOnceKeys.push({
        name: toBytes(once.key),
        value: mark,
        expires_at: this.#now + once.ttl,
      });
    }
    return position;
  }

  async #saveLogs(heads: readonly Head[]): Promise<void> {
    for (const some of this.#batches(this.#entries, 5)) {
      await this.#db.insertInto("topicwire_entries").values(some).execute();
    }
    await this.#upsert("topicwire_keys", this.#newOnceKeys, KEY_COLUMNS);
    await this.#upsert("topicwire_logs", heads.map(({ row }) => row), ["newest", "expires_at"]);
    for (const { row, size } of heads) {
      if (size === undefined || row.newest <= size) continue;
      // One trim is bounded. If `size` was lowered by a lot, later commits delete the rest.
      await trimLog(this.#db, this.#flavour, row.name, row.newest - size, this.#entries.length);
    }
  }

  async #upsert<Table extends "topicwire_keys" | "topicwire_logs">(
    table: Table,
    rows: readonly Tables[Table][],
    columns: readonly string[],
  ): Promise<number> {
    let written = 0;
    for (const some of this.#batches(rows, 4)) {
      const insert = this.#db.insertInto(table as "topicwire_keys" | "topicwire_logs").values(some);
      const result = await this.#flavour.onConflict(insert, columns).executeTakeFirst();
      written += Number(result.numInsertedOrUpdatedRows);
    }
    return written;
  }

  /** Splits rows into batches that each fit in one statement. */
  *#batches<Row extends object>(rows: readonly Row[], parametersEach: number): Generator<Row[]> {
    const max = Math.floor((this.#flavour.maxParameters - 1) / parametersEach);
    let batch: Row[] = [];
    let bytes = 0;
    for (const row of rows) {
      const { value = "", bytes: known } = row as { value?: string; bytes?: number };
      const size = known ?? value.length * 3;
      if (batch.length === max || (batch.length > 0 && bytes + size > MAX_STATEMENT)) {
        yield batch;
        [batch, bytes] = [[], 0];
      }
      batch.push(row);
      bytes += size;
    }
    if (batch.length > 0) yield batch;
  }
}

const KEY_COLUMNS = ["value", "expires_at"];
