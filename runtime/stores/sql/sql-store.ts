import type {
  Appended,
  AppendOptions,
  DriverOptions,
  Page,
  Position,
  Range,
  RemoteStore,
} from "../../api/store-driver.ts";
import { systemClock } from "../../base/clock.ts";
import { isDeadlock } from "../../drivers/sql/connection.ts";
import type { SqlPool } from "../../drivers/sql/pool.ts";
import { isLongerThan } from "../../text/utf8.ts";
import { countWithin, type ListableStore, NEVER, newEpoch, PAGE } from "../driver.ts";
import { GroupCommit } from "../group-commit.ts";
import { admits, Lease, LEASE_KEY, NOT_HELD, type Session } from "../lock/lease.ts";
import type { LockTerms } from "../lock/wait-for-lock.ts";
import { fromBytes, toBytes } from "../names.ts";
import { Commit, type Write } from "./commit.ts";
import { lockLeaseRow, swapLeaseRow } from "./lease-row.ts";
import { type Database, type Flavour, migrate } from "./schema.ts";
import { sweepEntries, sweepKeys, sweepLogs, trimLog } from "./sweep.ts";

/** No scope of the store starts with this. */
const CHECKED = "~";
/** What PostgreSQL and MySQL can index. */
const MAX_NAME_LENGTH = 2600;
/** Once a write has failed, those that have waited this long behind it fail too. */
const QUEUE_MS = 10_000;

/** A database on another server. */
interface RemoteDatabase {
  readonly pool: SqlPool;
  /** Given if the application must have the store to itself. */
  readonly terms: LockTerms | undefined;
  sessionFor(holder: string): Session;
}

/** The store on any SQL database. One turn's writes share a transaction. */
export class SqlStore implements ListableStore {
  readonly durable = true;
  readonly remote: RemoteStore | undefined;
  readonly #db: Database;
  readonly #flavour: Flavour;
  readonly #options: DriverOptions;
  readonly #writes: GroupCommit<Write>;
  /** Logs that are being deleted. Their other calls wait for that. */
  readonly #dropping = new Map<string, Promise<void>>();
  readonly #holder = newEpoch();
  #lease: Lease | undefined;
  #closed = false;

  private constructor(db: Database, flavour: Flavour, options: DriverOptions, pool?: SqlPool) {
    this.#db = db;
    this.#flavour = flavour;
    this.#options = options;
    this.#writes = new GroupCommit(async (writes) => {
      for (let tries = 1;; tries++) {
        try {
          return await this.#transaction((transaction) =>
            new Commit(transaction, flavour).run(writes)
          );
        } catch (error) {
          if (tries === 5 || !isDeadlock(error)) throw error;
        }
      }
    }, pool && QUEUE_MS);
    if (!pool) return;
    const remote = this.remote = {
      onStale() {},
      // Only a real write waits for a standby, and finds a full disk.
      check: () => this.set(CHECKED, String(systemClock.now()), 1),
    };
    pool.onStale = () => remote.onStale();
  }

  static async open(
    db: Database,
    flavour: Flavour,
    options: DriverOptions,
    remote?: RemoteDatabase,
  ): Promise<SqlStore> {
    try {
      await migrate(db, flavour);
      const store = new SqlStore(db, flavour, options, remote?.pool);
      if (remote?.terms) await store.#takeLease(remote.terms, remote.sessionFor(store.#holder));
      return store;
    } catch (error) {
      await db.destroy();
      throw error;
    }
  }

  async get(key: string): Promise<string | undefined> {
    await this.#writes.settled();
    const row = await this.#db.selectFrom("topicwire_keys").select("value")
      .where("name", "=", toBytes(key)).where("expires_at", ">", systemClock.now())
      .executeTakeFirst();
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
      .where("expires_at", ">", systemClock.now()).orderBy("name").limit(limit).execute();
    return rows.map(({ name, value }) => [fromBytes(name), value]);
  }

  head(name: string): Promise<Position> {
    return this.#afterDrop(name, () => this.#write({ kind: "head", name }));
  }

  append(name: string, text: string, options?: AppendOptions): Promise<Appended> {
    return this.#afterDrop(name, () => this.#write({ kind: "append", name, text, ...options }));
  }

  read(log: string, range: Range): Promise<Page> {
    return this.#afterDrop(log, () => this.#read(log, range));
  }

  async #read(log: string, { after, before, from, limit, bytes }: Range): Promise<Page> {
    await this.#writes.settled();
    const name = toBytes(log);
    const entries = this.#db.selectFrom("topicwire_entries").where("log", "=", name)
      .where("expires_at", ">", systemClock.now());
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
    const dropped = this.#afterDrop(log, () => this.#drop(toBytes(log)));
    const over: Promise<void> = dropped.catch(() => {});
    // Ahead of those who wait for it, and in the same run of callbacks.
    over.then(() => this.#dropping.get(log) === over && this.#dropping.delete(log));
    this.#dropping.set(log, over);
    return dropped;
  }

  async sweep(): Promise<void> {
    const now = systemClock.now();
    for (const sweep of [sweepKeys, sweepEntries, sweepLogs]) {
      const portion = (): Promise<boolean> => sweep(this.#db, now, this.#options.inUse);
      // With other writes in between.
      while (!this.#closed && await this.#writes.alone(portion)) {
        await new Promise((resolve) => setImmediate(resolve));
      }
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.#dropping.values());
    await this.#writes.settled();
    await this.#lease?.release();
    await this.#db.destroy();
  }

  async *logNames(prefix: string): AsyncGenerator<string> {
    const first = toBytes(prefix);
    let after: Uint8Array | undefined;
    for (;;) {
      const rows = await this.#db.selectFrom("topicwire_logs").select("name")
        .where("name", after ? ">" : ">=", after ?? first)
        .where("name", "<", Uint8Array.of(...first, 255)).orderBy("name").limit(PAGE).execute();
      yield* rows.map(({ name }) => fromBytes(name));
      if (rows.length < PAGE) return;
      after = rows.at(-1)!.name;
    }
  }

  async #takeLease(terms: LockTerms, session: Session): Promise<void> {
    this.#lease = await Lease.take({
      holder: this.#holder,
      session,
      read: () => this.get(LEASE_KEY),
      swap: (expected, next) =>
        this.#writes.between(() =>
          this.#db.transaction().execute((db) => swapLeaseRow(db, this.#flavour, expected, next))
        ),
    }, terms);
  }

  /** With a lease, no other application can take the store between the check and the commit. */
  #transaction<Result>(work: (transaction: Database) => Promise<Result>): Promise<Result> {
    return this.#db.transaction().execute(async (transaction) => {
      if (this.#lease && !admits(await lockLeaseRow(transaction), this.#holder)) {
        throw new Error(NOT_HELD);
      }
      return await work(transaction);
    });
  }

  /** In portions, oldest first, with other writes in between. */
  async #drop(name: Uint8Array): Promise<void> {
    const portion = (): Promise<boolean> =>
      this.#transaction(async (db) => {
        // Its row is locked first, as a commit does.
        await db.updateTable("topicwire_logs").set({ name }).where("name", "=", name).execute();
        if (await trimLog(db, this.#flavour, name, NEVER)) return true;
        await db.deleteFrom("topicwire_logs").where("name", "=", name).execute();
        await db.deleteFrom("topicwire_entries").where("log", "=", name).execute();
        return false;
      });
    while (await this.#writes.alone(portion));
  }

  #afterDrop<Result>(log: string, work: () => Promise<Result>): Promise<Result> {
    return this.#dropping.get(log)?.then(work) ?? work();
  }

  #write<Result>(write: Write): Promise<Result> {
    // One name that the database refuses would fail the whole turn's writes.
    if (!isLongerThan(write.name, MAX_NAME_LENGTH)) return this.#writes.write(write);
    return Promise.reject(
      new RangeError(`A stored name can have at most ${MAX_NAME_LENGTH} bytes.`),
    );
  }
}
