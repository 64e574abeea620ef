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
import type { LockOptions } from "../lock/wait-for-lock.ts";
import { fromBytes, toBytes } from "../names.ts";
import { Commit, type Write } from "./commit.ts";
import { lockLeaseRow, swapLeaseRow } from "./lease-row.ts";
import { type Database, type Flavour, migrate } from "./schema.ts";
import { sweepEntries, sweepKeys, sweepLogs, trimLog } from "./sweep.ts";

/** The key that the health check writes. No prefix in `Space` is `~`. */
const CHECK_KEY = "~";
/** The longest name, in bytes, that both PostgreSQL and MySQL can index. */
const MAX_NAME_LENGTH = 2600;
/** After a write fails, queued writes that have already waited this long are rejected too. */
const QUEUE_MS = 10_000;

interface RemoteDatabase {
  readonly pool: SqlPool;
  /** Set if the application needs exclusive use of the store. */
  readonly terms: LockOptions | undefined;
  sessionFor(holder: string): Session;
}

/** The store on any SQL database. The writes of one event-loop turn share a transaction. */
export class SqlStore implements ListableStore {
  readonly durable = true;
  readonly remote: RemoteStore | undefined;
  readonly #db: Database;
  readonly #flavour: Flavour;
  readonly #options: DriverOptions;
  readonly #writes: GroupCommit<Write>;
  /** Logs that are being deleted. Other calls on such a log wait for its deletion. */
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
      // Make a real write, because only a write waits for a standby or detects a full disk.
      check: () => this.set(CHECK_KEY, String(systemClock.now()), 1),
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
      // The byte 255 never occurs in UTF-8, so this is the end of the prefix's range.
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
    // Read the sizes first, to avoid fetching a thousand large values when only one fits.
    const sizes = await entries.select(["position", "bytes"])
      .where("position", ">", after).where("position", "<", before)
      .orderBy("position", from === "oldest" ? "asc" : "desc").limit(limit).execute();
    const count = countWithin(bytes, sizes.map((row) => row.bytes));
    const ends = count === 0 ? [] : [sizes[0]!.position, sizes[count - 1]!.position];
    const rows = count === 0 ? [] : await entries.select(["position", "value"])
      .where("position", ">=", Math.min(...ends)).where("position", "<=", Math.max(...ends))
      .orderBy("position").execute();
    // Read the epoch last, so that the caller notices if the log was replaced meanwhile.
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
    // Register the clean-up first, so that it runs immediately before the calls that are waiting.
    over.then(() => this.#dropping.get(log) === over && this.#dropping.delete(log));
    this.#dropping.set(log, over);
    return dropped;
  }

  async sweep(): Promise<void> {
    const now = systemClock.now();
    for (const sweep of [sweepKeys, sweepEntries, sweepLogs]) {
      const batch = (): Promise<boolean> => sweep(this.#db, now, this.#options.inUse);
      // Sweep in batches, and let other writes run in between.
      while (!this.#closed && await this.#writes.alone(batch)) {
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

  async #takeLease(terms: LockOptions, session: Session): Promise<void> {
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

  /** With a lease, locks its row so that no other application can take over before the commit. */
  #transaction<Result>(work: (transaction: Database) => Promise<Result>): Promise<Result> {
    return this.#db.transaction().execute(async (transaction) => {
      if (this.#lease && !admits(await lockLeaseRow(transaction), this.#holder)) {
        throw new Error(NOT_HELD);
      }
      return await work(transaction);
    });
  }

  /** Deletes a log in batches, oldest entries first, and lets other writes run in between. */
  async #drop(name: Uint8Array): Promise<void> {
    const batch = (): Promise<boolean> =>
      this.#transaction(async (db) => {
        // This no-op update locks the log's row first, in the same order as a commit does.
        await db.updateTable("topicwire_logs").set({ name }).where("name", "=", name).execute();
        if (await trimLog(db, this.#flavour, name, NEVER)) return true;
        await db.deleteFrom("topicwire_logs").where("name", "=", name).execute();
        await db.deleteFrom("topicwire_entries").where("log", "=", name).execute();
        return false;
      });
    while (await this.#writes.alone(batch));
  }

  #afterDrop<Result>(log: string, work: () => Promise<Result>): Promise<Result> {
    return this.#dropping.get(log)?.then(work) ?? work();
  }

  #write<Result>(write: Write): Promise<Result> {
    // Check the length here: one name that the database rejects would fail the whole transaction.
    if (!isLongerThan(write.name, MAX_NAME_LENGTH)) return this.#writes.write(write);
    return Promise.reject(
      new RangeError(`A stored name can have at most ${MAX_NAME_LENGTH} bytes.`),
    );
  }
}
