import type { AppEvents } from "../../api/events.ts";
import { systemClock } from "../../base/clock.ts";
import type { Emitter } from "../../base/emitter.ts";
import { messageOf, RouteError } from "../../base/errors.ts";
import type { RedisAddress } from "../../drivers/redis/address.ts";
import { RedisClient } from "../../drivers/redis/client.ts";
import type { Argument, Script } from "../../drivers/redis/command.ts";
import type { RedisSubscriber } from "../../drivers/redis/subscriber.ts";
import { log } from "../../logging/log.ts";
import { engineUnavailable } from "../engine.ts";
import { adoptKeys } from "./adopt-keys.ts";
import { freshEpoch } from "./epoch-script.ts";
import { Partitions } from "./partitions.ts";
import { BROADCAST } from "./scripts.ts";

/** Reconnect after this many probes, and this long, with no pub/sub message. See `#echo`. */
const MAX_UNHEARD = 3;
const UNHEARD_MS = 3000;

const ID_LENGTH = 13;

interface LinkListener {
  /** Called when a connection breaks. Redis may have lost writes, or this node's last commands. */
  broke(): void;
  /** Called when pub/sub is interrupted, so that messages may have been missed as well. */
  missed(): void;
}

/** One node's connections to Redis. It also builds the names of keys and channels. */
export class RedisLink {
  /** This node's id. */
  readonly node: string = crypto.randomUUID().replaceAll("-", "").slice(-ID_LENGTH);
  readonly partitions: Partitions = new Partitions();
  listener: LinkListener = { broke() {}, missed() {} };
  /** Called before each command to flush batched publishes, so that they are not overtaken. */
  beforeCommand: () => void = () => {};

  readonly #client: RedisClient;
  readonly #subscriber: RedisSubscriber;
  readonly #address: RedisAddress;
  readonly #events: Emitter<AppEvents>;
  readonly #listeners = new Map<string, (message: string) => void>();
  #count = 0;
  #brokeAt = systemClock.now();
  /** Whether PUBLISH counted this node among the listeners of its last probe. */
  #counted = true;
  #unheard = { count: 0, since: 0 };
  #phase: "starting" | "working" | "failing" | "closed" = "starting";

  private constructor(
    address: RedisAddress,
    events: Emitter<AppEvents>,
    client: RedisClient,
    subscriber: RedisSubscriber,
  ) {
    this.#address = address;
    this.#events = events;
    this.#client = client;
    this.#subscriber = subscriber;
    client.onBreak = () => {
      this.#brokeAt = systemClock.now();
      this.listener.broke();
    };
  }

  /** Until the first `probe`, commands reject with Redis's own errors, which are not logged. */
  static async open(address: RedisAddress, events: Emitter<AppEvents>): Promise<RedisLink> {
    // Expiring keys must not be evicted either: they hold `ttl` histories and idempotency keys.
    const client = await RedisClient.open(address, "lasting and expiring");
    let link: RedisLink | undefined;
    try {
      const subscriber = await client.subscriber({
        message(channel, message) {
          if (link) link.#unheard.count = 0;
          try {
            if (link) link.#listeners.get(channel)?.(message);
          } catch (error) {
            events.report(error, { source: "engine" });
          }
        },
        interrupted: () => link?.listener.missed(),
      });
      const opened = link = new RedisLink(address, events, client, subscriber);
      await opened.listen(opened.#echoChannel(), () => {});
      return opened;
    } catch (error) {
      client.close();
      throw error;
    }
  }

  get ready(): boolean {
    return this.#phase !== "failing" && this.#client.connected;
  }

  /** Whether at least one Redis server is connected. */
  get reachable(): boolean {
    return this.#subscriber.connected;
  }

  /** True on Redis Cluster, where one script call can use the keys of only one topic. */
  get sharded(): boolean {
    return this.#client.sharded;
  }

  get waitsForReplicas(): boolean {
    return this.#client.waitsForReplicas;
  }

  /** Whether PUBLISH counts every node. It omits listeners on other shards and on replicas. */
  get countsListeners(): boolean {
    return !this.#client.sharded && this.#counted;
  }

  /** Returns an id that is unique across all nodes. */
  nonce(): string {
    return `${this.node}.${(++this.#count).toString(36)}`;
  }

  freshEpoch(): string {
    return freshEpoch(this.#brokeAt);
  }

  /** Keys with the same `group` are in the same slot of a Redis Cluster. */
  key(group: string, name: string): string {
    return `${this.#address.prefix}:${this.partitions.tagOf(group)}{${hashTagOf(group)}}:${name}`;
  }

  /** Includes the database number, as Redis shares channels. A topic's `name` is `kind:topic`. */
  channel(name: string): string {
    const tag = this.partitions.tagOf(name.slice(name.indexOf(":") + 1));
    return `${this.#address.prefix}:${tag}${this.#address.db}:${name}`;
  }

  /** From this call on, topics below `root` are shared only with nodes that pass the same `id`. */
  async partition(root: string, id: string): Promise<void> {
    this.partitions.set(root, id);
    const start = `${this.#address.prefix}:`;
    const tag = this.partitions.tagOf(`${root}/`);
    await adoptKeys(this.#client, {
      claimKey: this.key("nodes", `adopted:${root}`),
      id,
      pattern: `${start}{${hashTagOf(root).replace(/[*?[\]\\]/g, "\\$&")}/*`,
      renamed: (key) => start + tag + key.slice(start.length),
    }).catch(this.#fail);
  }

  run<Result>(script: Script, keys: readonly string[], ...args: Argument[]): Promise<Result> {
    this.beforeCommand();
    return this.send(script, keys, args, false);
  }

  /** Runs a script, and waits for the replicas. */
  write<Result>(script: Script, keys: readonly string[], ...args: Argument[]): Promise<Result> {
    this.beforeCommand();
    return this.send(script, keys, args, true);
  }

  /** Runs a script without calling `beforeCommand`. If it `writes`, waits for the replicas. */
  send<Result>(
    script: Script,
    keys: readonly string[],
    args: readonly Argument[],
    writes: boolean,
  ): Promise<Result> {
    return this.#client[writes ? "write" : "run"]<Result>(script, keys, ...args).catch(this.#fail);
  }

  async listen(channel: string, listener: (message: string) => void): Promise<void> {
    this.#listeners.set(channel, listener);
    await this.#subscriber.add(channel).catch(this.#fail);
  }

  unlisten(channel: string): void {
    this.#listeners.delete(channel);
    this.#subscriber.delete(channel);
  }

  /** Runs `upkeep` along with a health check. Returns whether Redis is healthy. */
  async probe(upkeep: () => Promise<unknown>): Promise<boolean> {
    if (this.#phase === "starting") this.#phase = "working";
    try {
      await Promise.all([this.#client.ping().catch(this.#fail), this.#echo(), upkeep()]);
      await this.#client.checkReplicas().catch(this.#fail);
    } catch (error) {
      this.report(error);
      return false;
    }
    if (this.#phase !== "failing") return true;
    log.info("Redis is back.");
    this.#phase = "working";
    return true;
  }

  /** Reports an error, unless it comes from an outage, which `failure` has already reported. */
  readonly report = (error: unknown): void => {
    if (!(error instanceof RouteError)) this.#events.report(error, { source: "engine" });
  };

  /** Records that a command failed, and returns the error to throw to its caller. */
  readonly failure = (error: unknown): unknown => {
    if (this.#phase === "starting") return error;
    // Report once for each outage. TRYAGAIN only means that a slot is moving, and is no outage.
    if (this.#phase === "working" && !messageOf(error).startsWith("TRYAGAIN")) {
      this.#phase = "failing";
      this.#events.report(error, { source: "engine" });
    }
    return engineUnavailable();
  };

  close(): void {
    this.#phase = "closed";
    this.#client.close();
  }

  /** Checks that the node gets its own messages. A failover can leave pub/sub on the old server. */
  async #echo(): Promise<void> {
    if (!this.#subscriber.connected) return;
    const { count, since } = this.#unheard;
    const unheard = this.#unheard = { count: count + 1, since: count ? since : systemClock.now() };
    const keys = [this.key(this.node, "answers")];
    const listeners = await this.run<number>(BROADCAST, keys, this.#echoChannel(), "")
      .catch((error) => {
        unheard.count = 0;
        throw error;
      });
    this.#counted = listeners > 0;
    if (unheard.count <= MAX_UNHEARD || systemClock.now() - unheard.since < UNHEARD_MS) return;
    unheard.count = 0;
    const cause = new Error("This node does not hear what it publishes.");
    this.#client.reconnect(cause);
    this.#fail(cause);
  }

  #echoChannel(): string {
    return this.channel(`echo:${this.node}`);
  }

  readonly #fail = (error: unknown): never => {
    throw this.failure(error);
  };
}

function hashTagOf(group: string): string {
  return group.replace(/[%{}]/g, encodeURIComponent);
}
