import { isLongerThan } from "../../utf8.ts";
import {
  type Appended,
  type AppendOptions,
  countWithin,
  type DriverOptions,
  HEAD_MS,
  type Page,
  type Position,
  type Range,
  type StoreDriver,
} from "../driver.ts";
import { GroupCommit } from "../group-commit.ts";
import { fromBytes, toBytes } from "../names.ts";
import { Commit, type Write } from "./commit.ts";
import { type Database, type Flavour, migrate } from "./schema.ts";

/** What PostgreSQL and MySQL can index. */
const LONGEST_NAME = 2600;
const DEADLOCKS = ["40P01", "40001", "ER_LOCK_DEADLOCK"];
const SWEEP_PORTION = 90;

/** The store on any SQL database. One turn's writes share a transaction. */
export class SqlStore implements StoreDriver {
  readonly durable = true;
  readonly #db: Database;
  readonly #options: DriverOptions;
  readonly #writes: GroupCommit<Write>;
  #closed = false;

  private constructor(db: Database, flavour: Flavour, options: DriverOptions) {
    this.#db = db;
    this.#options = options;
    this.#writes = new GroupCommit(async (writes) => {
      for (let tries = 1;; tries++) {
        try {
          return await db.transaction().execute((transaction) =>
            new Commit(transaction, flavour).run(writes)
          );
        } catch (error) {
          // The database broke a deadlock by undoing this transaction.
          if (tries === 5 || !DEADLOCKS.includes((error as { code: string }).code)) throw error;
        }
      }
    });
  }

  static async open(db: Database, flavour: Flavour, options: DriverOptions): Promise<SqlStore> {
    try {
      await migrate(db, flavour);
    } catch (error) {
      await db.destroy();
      throw error;
    }
    return new SqlStore(db, flavour, options);
  }

  async get(key: string): Promise<string | undefined> {
    await this.#writes.settled();
    const row = await this.#db.selectFrom("topicwire_keys").select("value")
      .where("name", "=", toBytes(key)).where("expires_at", ">", Date.now()).executeTakeFirst();
    return row?.value;
  }

  set(name: string, text: string, ttl?: number): Promise<void> {
    return this.#write({ kind: "set", name, text, ttl });
  }

  add(name: string, text: string, ttl?: number): Promise<boolean> {
    return this.#write({ kind: "add", name, text, ttl });
  }

  delete(name: string): Promise<boolean> {
    return this.#write({ kind: "delete", name });
  }

  async list(
    prefix: string,
    after: string | undefined,
    limit: number,
  ): Promise<[string, string][]> {
    await this.#writes.settled();
    const first = toBytes(prefix);
    const rows = await this.#db.selectFrom("topicwire_keys").select(["name", "value"])
      // No UTF-8 holds the byte 255.
      .where("name", ">=", first).where("name", "<", Uint8Array.of(...first, 255))
      .$if(after !== undefined, (query) => query.where("name", ">", toBytes(after!)))
      .where("expires_at", ">", Date.now()).orderBy("name").limit(limit).execute();
    return rows.map(({ name, value }) => [fromBytes(name), value]);
  }

  head(name: string): Promise<Position> {
    return this.#write({ kind: "head", name });
  }

  append(name: string, text: string, options?: AppendOptions): Promise<Appended> {
    return this.#write({ kind: "append", name, text, ...options });
  }

  async read(log: string, { after, before, from, limit, bytes }: Range): Promise<Page> {
    await this.#writes.settled();
    const name = toBytes(log);
    const entries = this.#db.selectFrom("topicwire_entries").where("log", "=", name)
      .where("expires_at", ">", Date.now());
    // Sizes first, so that a thousand large values are not read to send one of them.
    const sizes = await entries.select(["position", "bytes"])
      .where("position", ">", after).where("position", "<", before)
      .orderBy("position", from === "oldest" ? "asc" : "desc").limit(limit).execute();
    const count = countWithin(bytes, sizes.map((row) => row.bytes));
    const ends = count === 0 ? [] : [sizes[0]!.position, sizes[count - 1]!.position];
    const rows = count === 0 ? [] : await entries.select(["position", "value"])
      .where("position", ">=", Math.min(...ends)).where("position", "<=", Math.max(...ends))
      .orderBy("position").execute();
    // The epoch last: if the log was replaced meanwhile, the reader must find out.
    const head = await this.#db.selectFrom("topicwire_logs").select("epoch")
      .where("name", "=", name).executeTakeFirst();
    return {
      epoch: head?.epoch,
      entries: rows.map(({ position, value }) => ({ offset: position, text: value })),
    };
  }

  drop(log: string): Promise<void> {
    return this.#writes.alone(() => this.#dropLogs([toBytes(log)]));
  }

  async sweep(): Promise<void> {
    const now = Date.now();
    await this.#writes.alone(async () => {
      for (const table of ["topicwire_keys", "topicwire_entries"] as const) {
        await this.#db.deleteFrom(table).where("expires_at", "<=", now).execute();
      }
    });
    // In portions, with other writes in between.
    while (!this.#closed && await this.#writes.alone(() => this.#sweepLogs(now))) {
      await new Promise((resolve) => setImmediate(resolve));
    }
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.#writes.alone(() => this.#db.destroy());
  }

  /** Says whether there may be more. */
  async #sweepLogs(now: number): Promise<boolean> {
    const rows = await this.#db.selectFrom("topicwire_logs").select("name")
      .where("expires_at", "<=", now).limit(SWEEP_PORTION).execute();
    const names = rows.map(({ name }) => name);
    const used = names.filter((name) => this.#options.inUse(fromBytes(name)));
    const unused = names.filter((name) => !used.includes(name));
    if (used.length > 0) {
      await this.#db.updateTable("topicwire_logs").set({ expires_at: now + HEAD_MS })
        .where("name", "in", used).execute();
    }
    if (unused.length > 0) await this.#dropLogs(unused);
    return rows.length === SWEEP_PORTION;
  }

  #dropLogs(names: Uint8Array[]): Promise<void> {
    return this.#db.transaction().execute(async (db) => {
      await db.deleteFrom("topicwire_logs").where("name", "in", names).execute();
      await db.deleteFrom("topicwire_entries").where("log", "in", names).execute();
    });
  }

  #write<Result>(write: Write): Promise<Result> {
    // One name that the database refuses would fail the whole turn's writes.
    if (!isLongerThan(write.name, LONGEST_NAME)) return this.#writes.write(write);
    return Promise.reject(new RangeError(`A stored name can have at most ${LONGEST_NAME} bytes.`));
  }
}
