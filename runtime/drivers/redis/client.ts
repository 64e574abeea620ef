import { sleep } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { messageOf, SetupError } from "../../base/errors.ts";
import type { RedisAddress } from "./address.ts";
import { Cluster } from "./cluster.ts";
import type { Argument, Command, Script } from "./command.ts";
import { RedisConnection } from "./connection.ts";
import { checkEviction, type KeysInUse } from "./eviction.ts";
import { SinglePrimary } from "./single-primary.ts";
import { RedisSubscriber, type SubscriberListener } from "./subscriber.ts";
import type { Topology, TopologyListener } from "./topology.ts";

const MAX_PENDING = 100_000;
const SCAN_KEYS = 2000;
/** How long start-up waits for a Redis that is loading its data or failing over. */
const START_MS = 5000;
const TRANSIENT = /^LOADING |are moving the primary|no longer the primary/;

/** Runs scripts on a single Redis, Sentinel or a cluster. Calls fail fast while Redis is down. */
export class RedisClient {
  /** Called before commands go to a server that may lack the latest writes. */
  onBreak: () => void = () => {};

  readonly #topology: Topology;
  #subscriber: RedisSubscriber | undefined;
  #pending = 0;

  private constructor(topology: Topology) {
    this.#topology = topology;
  }

  static async open(address: RedisAddress, keys: KeysInUse): Promise<RedisClient> {
    let client: RedisClient | undefined = undefined;
    const listener: TopologyListener = {
      broke: () => client?.onBreak(),
      moved: (cause) => client && client.#subscriber?.reconnect(cause),
    };
    for (const deadline = systemClock.now() + START_MS;;) {
      try {
        client = new RedisClient(await openTopology(address, listener));
        await client.#checkEviction(keys);
        return client;
      } catch (error) {
        client?.close();
        if (!TRANSIENT.test(messageOf(error)) || systemClock.now() > deadline) throw error;
        await sleep(100);
      }
    }
  }

  get sharded(): boolean {
    return this.#topology.sharded;
  }

  get waitsForReplicas(): boolean {
    return this.#topology.waitsForReplicas;
  }

  get connected(): boolean {
    return this.#topology.connected && this.#subscriber?.connected !== false;
  }

  run<Result>(script: Script, keys: readonly string[], ...args: Argument[]): Promise<Result> {
    return this.#send({ script, keys, args, waitsForReplicas: false });
  }

  /**
   * Runs a script, and waits for replicas to have its writes. Redis's WAIT covers only this
   * connection's writes, so a script that finds its work already done must still write something.
   */
  write<Result>(script: Script, keys: readonly string[], ...args: Argument[]): Promise<Result> {
    return this.#send({ script, keys, args, waitsForReplicas: this.waitsForReplicas });
  }

  /** Yields the keys that match `pattern` on every primary, a page at a time. */
  async *scan(pattern: string): AsyncGenerator<string[]> {
    for (const primary of this.#topology.primaries()) {
      let cursor = "0";
      do {
        const page = await primary
          .call<[string, string[]]>("scan", cursor, "match", pattern, "count", SCAN_KEYS);
        yield page[1];
        cursor = page[0];
      } while (cursor !== "0");
    }
  }

  /** Opens a separate connection for pub/sub. A client can have only one. */
  async subscriber(listener: SubscriberListener): Promise<RedisSubscriber> {
    this.#subscriber = new RedisSubscriber(() => this.#topology.connect(), listener);
    await this.#subscriber.started;
    return this.#subscriber;
  }

  async ping(): Promise<void> {
    const primaries = this.#topology.primaries();
    await Promise.all([this.#subscriber?.ping(), ...primaries.map((each) => each.call("ping"))]);
  }

  /** Rejects unless every primary has as many replicas as a write would wait for. */
  async checkReplicas(): Promise<void> {
    if (!this.waitsForReplicas) return;
    await Promise.all(this.#topology.primaries().map((each) => this.#topology.replicated(each)));
  }

  reconnect(cause: Error): void {
    this.#topology.reconnect(cause);
    this.#subscriber?.reconnect(cause);
  }

  close(): void {
    this.#topology.close();
    this.#subscriber?.close();
  }

  async #checkEviction(keys: KeysInUse): Promise<void> {
    // Skip the check if a shard is down, so that the application can still start.
    if (!this.#topology.connected) return;
    await Promise.all(this.#topology.primaries().map((each) => checkEviction(each, keys)));
  }

  async #send<Result>(command: Command): Promise<Result> {
    if (this.#pending >= MAX_PENDING) throw new Error("Too many commands are waiting for Redis.");
    this.#pending++;
    try {
      return await this.#topology.run<Result>(command);
    } finally {
      this.#pending--;
    }
  }
}

async function openTopology(address: RedisAddress, listener: TopologyListener): Promise<Topology> {
  if (address.kind === "sentinel") return await SinglePrimary.open(address, listener);
  // Probe the server, because hosting services give out plain `redis://` URLs for clusters too.
  if (address.kind === "single" && !await isCluster(address)) {
    const replicas = address.replicas === "auto" ? 0 : address.replicas;
    return await SinglePrimary.open({ ...address, replicas }, listener);
  }
  if (address.db !== 0) {
    throw new SetupError(
      `Topicwire uses only database 0 of a Redis Cluster, and not database ${address.db}. Remove ` +
        "the number. To keep applications apart, give each its own ?prefix=.",
    );
  }
  const opening = Cluster.open(address, listener);
  if (address.kind === "cluster") return await opening;
  // A cluster behind a tunnel advertises unreachable addresses. If it has one shard, it still works
  // as a single primary.
  return await opening.catch(() => SinglePrimary.open(address, listener));
}

async function isCluster(address: RedisAddress): Promise<boolean> {
  const probe = await RedisConnection.open(address.hosts[0]!, { ...address, db: 0 });
  probe.close();
  return probe.about.mode === "cluster";
}
