import { type Argument, connectRedis, type RedisClient, Scripts } from "../drivers/redis.ts";
import type { RedisAddress } from "../drivers/redis-address.ts";
import { SetupError } from "../errors.ts";
import {
  type Appended,
  type AppendOptions,
  type DriverOptions,
  expiry,
  HEAD_MS,
  NEVER,
  newEpoch,
  type Page,
  type Position,
  type Range,
  type StoreDriver,
} from "./driver.ts";
import { FORMAT, STORE } from "./redis-script.ts";
import { compareKeys } from "./sorted-keys.ts";

/** The store in Redis. It is as durable as Redis is set up to be. */
export class RedisStore implements StoreDriver {
  readonly durable = true;
  readonly #client: RedisClient;
  readonly #scripts: Scripts;
  readonly #keys: string[];
  readonly #options: DriverOptions;

  private constructor(client: RedisClient, prefix: string, options: DriverOptions) {
    this.#client = client;
    this.#scripts = new Scripts(client);
    this.#keys = [`{${prefix}:store}:`];
    this.#options = options;
  }

  static async open(address: RedisAddress, options: DriverOptions): Promise<RedisStore> {
    const store = new RedisStore(await connectRedis(address), address.prefix, options);
    try {
      const format = await store.#run<string>("format", FORMAT);
      if (format === FORMAT) return store;
      throw new SetupError(`its data is in format ${format}, which needs a newer Topicwire.`);
    } catch (error) {
      store.#client.disconnect();
      throw error;
    }
  }

  async get(key: string): Promise<string | undefined> {
    return await this.#run<string | null>("get", key) ?? undefined;
  }

  async set(key: string, text: string, ttl?: number): Promise<void> {
    await this.#run("set", key, text, expiry(ttl));
  }

  async add(key: string, text: string, ttl?: number): Promise<boolean> {
    return await this.#run("add", key, text, expiry(ttl)) === 1;
  }

  async delete(key: string): Promise<boolean> {
    return await this.#run("delete", key) === 1;
  }

  list(prefix: string, after: string | undefined, limit: number): Promise<[string, string][]> {
    const first = after !== undefined && compareKeys(after, prefix) >= 0
      ? `(${after}`
      : `[${prefix}`;
    return this.#run("list", prefix, first, limit);
  }

  async head(log: string): Promise<Position> {
    const [epoch, offset] = await this.#run<[string, string]>(
      "head",
      log,
      newEpoch(),
      expiry(HEAD_MS),
    );
    return { epoch, offset: Number(offset) };
  }

  async append(
    log: string,
    text: string,
    { retention, once }: AppendOptions = {},
  ): Promise<Appended> {
    const ends = expiry(retention?.ttl);
    const args = [log, newEpoch(), expiry(HEAD_MS, ends), text, ends, retention?.size ?? NEVER];
    const result = await this.#run<string | [string, number]>(
      "append",
      ...args,
      ...once ? [once.key, expiry(once.ttl)] : [],
    );
    if (typeof result === "string") return { ...JSON.parse(result) as Position, repeated: true };
    return { epoch: result[0], offset: result[1] };
  }

  async read(log: string, { after, before, from, limit, bytes }: Range): Promise<Page> {
    const args = [log, after, before, from, limit, Math.min(bytes, NEVER)];
    const [epoch, ...rows] = await this.#run<[string | null, ...[number, string][]]>(
      "read",
      ...args,
    );
    const entries = rows.map(([offset, text]) => ({ offset, text }));
    return { epoch: epoch ?? undefined, entries: from === "oldest" ? entries : entries.reverse() };
  }

  async drop(log: string): Promise<void> {
    await this.#run("drop", log);
  }

  async sweep(): Promise<void> {
    for (let more = 1, ended: string[]; more;) {
      [more, ended] = await this.#run<[number, string[]]>("sweep", 500);
      await Promise.all(
        ended.map((log) => this.#options.inUse(log) ? this.head(log) : this.drop(log)),
      );
    }
  }

  async close(): Promise<void> {
    // It is answered after whatever is still on its way.
    await this.#run("format", FORMAT).catch(() => {});
    this.#client.disconnect();
  }

  #run<Result>(operation: string, ...args: Argument[]): Promise<Result> {
    return this.#scripts.run(STORE, this.#keys, Date.now(), operation, ...args);
  }
}
