import type { Cluster, Redis } from "ioredis";
import { within } from "../awaitable.ts";
import { loadRedis } from "./load.ts";
import type { RedisAddress } from "./redis-address.ts";

export type RedisClient = Redis | Cluster;

/** A Lua script. Its keys must share a hash tag, so that a Redis Cluster has them in one place. */
export interface Script {
  readonly name: string;
  readonly lua: string;
}

export type Argument = string | number;

/** How long a command may take. While Redis is away, commands fail at once and nothing queues. */
const COMMAND_MS = 1500;
const CONNECT_MS = 5000;
const MOST_PENDING = 100_000;

export async function connectRedis(address: RedisAddress): Promise<RedisClient> {
  const { Redis, Cluster } = await loadRedis();
  const { kind, hosts, username, password, tls, db, master, sentinelPassword } = address;
  const retry = (tries: number): number => Math.min(tries * 50, 500);
  const each = {
    username,
    password,
    tls,
    protocol: 2 as const,
    commandTimeout: COMMAND_MS,
    socketTimeout: COMMAND_MS * 2,
    connectTimeout: COMMAND_MS * 2,
    // A command that is sent twice may run twice. Whoever can repeat one safely does so itself.
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
  };
  const all = { lazyConnect: true, enableOfflineQueue: false, enableAutoPipelining: true };
  const sentinel = {
    sentinels: hosts,
    name: master,
    sentinelPassword,
    sentinelRetryStrategy: retry,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelTLS: tls,
  };
  const client = kind === "cluster"
    ? new Cluster(hosts, { ...all, redisOptions: each, clusterRetryStrategy: retry })
    : new Redis({
      ...all,
      ...each,
      ...kind === "sentinel" ? sentinel : hosts[0],
      db,
      retryStrategy: retry,
      // A master that has been demoted stays connected, and refuses writes.
      reconnectOnError: ({ message }) => message.startsWith("READONLY"),
    });
  let cause: unknown;
  client.on("error", (error) => cause ??= error);
  await within(CONNECT_MS, client.connect());
  if (client.status === "ready" && !cause) return client;
  client.disconnect();
  throw cause ?? new Error("it did not answer.");
}

/** Runs scripts. Those of one turn go out together. */
export class Scripts {
  readonly #client: RedisClient;
  #pending = 0;

  constructor(client: RedisClient) {
    this.#client = client;
  }

  async run<Result>(
    { name, lua }: Script,
    keys: readonly string[],
    ...args: Argument[]
  ): Promise<Result> {
    const client = this.#client;
    if (client.status !== "ready") throw new Error("Redis is not connected.");
    if (this.#pending >= MOST_PENDING) throw new Error("Too many commands are waiting for Redis.");
    const command = `topicwire_${name}_${keys.length}`;
    if (!(command in client)) client.defineCommand(command, { lua, numberOfKeys: keys.length });
    this.#pending++;
    try {
      return await Reflect.get(client, command).call(client, ...keys, ...args);
    } finally {
      this.#pending--;
    }
  }
}
