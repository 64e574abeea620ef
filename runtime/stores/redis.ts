import type {
  Appended,
  AppendOptions,
  DriverOptions,
  Page,
  Position,
  Range,
  RemoteStore,
} from "../api/store-driver.ts";
import { systemClock } from "../base/clock.ts";
import { messageOf, SetupError } from "../base/errors.ts";
import type { RedisAddress } from "../drivers/redis/address.ts";
import { RedisClient } from "../drivers/redis/client.ts";
import type { Argument } from "../drivers/redis/command.ts";
import { expiry, type ListableStore, NEVER, newEpoch, POSITION_TTL_MS } from "./driver.ts";
import { Lease, LEASE_KEY } from "./lock/lease.ts";
import type { LockOptions } from "./lock/wait-for-lock.ts";
import * as scripts from "./redis-scripts.ts";
import { RedisSession } from "./redis-session.ts";
import { compareKeys } from "./sorted-keys.ts";

export class RedisStore implements ListableStore {
  readonly durable = true;
  readonly remote: RemoteStore = {
    onStale() {},
    check: async () => void await this.#write(scripts.CHECK, []),
  };
  readonly #client: RedisClient;
  readonly #base: string;
  readonly #options: DriverOptions;
  /** This writer's id. It is also used as a key, and no prefix in `Space` is `~`. */
  readonly #writer = `~${newEpoch()}`;
  #breaks = 0;
  #lease: Lease | undefined;

  private constructor(client: RedisClient, prefix: string, options: DriverOptions) {
    this.#client = client;
    this.#base = `{${prefix}:store}:`;
    this.#options = options;
    client.onBreak = () => {
      this.#breaks++;
      this.remote.onStale();
    };
  }

  /** With `terms`, takes a lease for exclusive use of the store. */
  static async open(
    address: RedisAddress,
    options: DriverOptions,
    terms?: LockOptions,
  ): Promise<RedisStore> {
    const client = await RedisClient.open(address, "lasting");
    const store = new RedisStore(client, address.prefix, options);
    try {
      const format = await store.#run<string>(scripts.CHECK, []);
      if (format !== scripts.FORMAT) {
        throw new SetupError(`its data is in format ${format}, which needs a newer Topicwire.`);
      }
      await Promise.all(scripts.PLACEHOLDERS.map((script) => store.#run(script, [])));
      if (terms) await store.#takeLease(terms, address.prefix);
      return store;
    } catch (error) {
      store.#client.close();
      if (!/^NOPERM .*key/.test(messageOf(error))) throw error;
      throw new SetupError(`its user may not use the store's keys. Allow ~${store.#base}* too.`);
    }
  }

  async get(key: string): Promise<string | undefined> {
    return await this.#run<string | null>(scripts.GET, [key]) ?? undefined;
  }

  async set(key: string, text: string, ttl?: number): Promise<void> {
    await this.#write(scripts.SET, [key, text, expiry(ttl)]);
  }

  async add(key: string, text: string, ttl?: number): Promise<boolean> {
    return await this.#write(scripts.ADD, [key, text, expiry(ttl)]) === 1;
  }

  async delete(key: string): Promise<boolean> {
    return await this.#write(scripts.DELETE, [key]) === 1;
  }

  async list(
    prefix: string,
    after: string | undefined,
    limit: number,
  ): Promise<[string, string][]> {
    const found: [string, string][] = [];
    let last = after !== undefined && compareKeys(after, prefix) >= 0 ? after : null;
    do {
      const args = [prefix, last === null ? `[${prefix}` : `(${last}`, limit - found.length];
      const page = await this.#run<[string | null, [string, string][]]>(scripts.LIST, args);
      found.push(...page[1]);
      last = page[0];
    } while (last !== null);
    return found;
  }

  async head(log: string): Promise<Position> {
    const args = [log, newEpoch(), expiry(POSITION_TTL_MS)];
    const [epoch, offset] = await this.#run<[string, string]>(scripts.HEAD, args, log);
    return { epoch, offset: Number(offset) };
  }

  async append(
    log: string,
    text: string,
    { retention, once }: AppendOptions = {},
  ): Promise<Appended> {
    const ends = expiry(retention?.ttl);
    const args = [
      log,
      newEpoch(),
      expiry(POSITION_TTL_MS, ends),
      text,
      ends,
      retention?.size ?? NEVER,
    ];
    const result = await this.#write<string | [string, number]>(
      once ? scripts.APPEND_ONCE : scripts.APPEND,
      once ? [...args, once.key, expiry(once.ttl)] : args,
      log,
    );
    if (typeof result === "string") return { ...JSON.parse(result) as Position, repeated: true };
    return { epoch: result[0], offset: result[1] };
  }

  async read(log: string, { after, before, from, limit, bytes }: Range): Promise<Page> {
    const [epoch, ...rows] = await this.#run<[string | null, ...[number, string][]]>(
      scripts.READ,
      [after, before, from, limit, Math.min(bytes, NEVER)],
      log,
    );
    const entries = rows.map(([offset, text]) => ({ offset, text }));
    return { epoch: epoch ?? undefined, entries: from === "oldest" ? entries : entries.reverse() };
  }

  async drop(log: string): Promise<void> {
    await this.#write(scripts.DROP, [log], log);
  }

  async sweep(): Promise<void> {
    while (await this.#run(scripts.SWEEP_VALUES, []));
    await this.#eachDue(scripts.DUE_TRIMS, async (log) => {
      while (await this.#run(scripts.TRIM, [log], log));
    });
    await this.#eachDue(
      scripts.DUE_LOGS,
      (log) => this.#options.inUse(log) ? this.head(log) : this.#run(scripts.DROP, [log, 1], log),
    );
  }

  async close(): Promise<void> {
    // Redis answers in order, so this waits for the commands that are still in flight.
    await this.remote.check().catch(() => {});
    await this.#lease?.release();
    this.#client.close();
  }

  async *logNames(prefix: string): AsyncGenerator<string> {
    let cursor = "0";
    do {
      const page = await this.#run<[string, string[]]>(scripts.SCAN_LOGS, [cursor]);
      yield* page[1].filter((name, index) => index % 2 === 0 && name.startsWith(prefix));
      cursor = page[0];
    } while (cursor !== "0");
  }

  async #takeLease(terms: LockOptions, prefix: string): Promise<void> {
    const listeners = (channel: string): Promise<number> => this.#run(scripts.LISTENERS, [channel]);
    this.#lease = await Lease.take({
      holder: this.#writer,
      // Use no session in a cluster, where each server counts only its own subscribers.
      session: this.#client.sharded
        ? undefined
        : new RedisSession(this.#client, prefix, this.#writer, listeners),
      read: () => this.get(LEASE_KEY),
      // No need to wait for replicas: a replica that has any later write has this one too.
      swap: async (expected = "", next) =>
        await this.#run(scripts.SWAP_LEASE, [expected, next]) === 1,
    }, terms);
  }

  /** Runs `work` on each log that `due` lists, one at a time so that other commands can run. */
  async #eachDue(due: scripts.StoreScript, work: (log: string) => Promise<unknown>): Promise<void> {
    for (let more = true; more;) {
      const logs = await this.#run<string[]>(due, []);
      for (const log of logs) await work(log);
      more = logs.length === scripts.BATCH;
    }
  }

  #run<Result>(script: scripts.StoreScript, args: Argument[], log?: string): Promise<Result> {
    return this.#client.run(script, this.#keys(script, log), ...this.#caller(), ...args);
  }

  #write<Result>(write: scripts.StoreScript, args: Argument[], log?: string): Promise<Result> {
    const script = this.#lease ? scripts.underLease(write) : write;
    return this.#client.write(script, this.#keys(script, log), ...this.#caller(), ...args);
  }

  #caller(): Argument[] {
    return [systemClock.now(), this.#writer, this.#breaks];
  }

  #keys({ keys }: scripts.StoreScript, log: string | undefined): string[] {
    return keys.map((key) => this.#base + (key === "log" ? `log:${log}` : key));
  }
}
