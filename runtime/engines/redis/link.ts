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

/** A node that has heard nothing through this many of its own probes, and for this long, listens in the wrong place. */
const MAX_UNHEARD = 3;
const UNHEARD_MS = 3000;

const ID_LENGTH = 13;

interface LinkListener {
  /** Redis may have lost writes, or this node's last commands. */
  broke(): void;
  /** Messages may have been missed too. */
  missed(): void;
}

/** One node's connections to Redis, and the names of things there. */
export class RedisLink {
  /** This node's id. */
  readonly node: string = crypto.randomUUID().replaceAll("-", "").slice(-ID_LENGTH);
  readonly partitions: Partitions = new Partitions();
  listener: LinkListener = { broke() {}, missed() {} };
  /** Sends what has been held back, which is to keep its place. */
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

  /** Until the first `probe`, commands fail with Redis's own errors, which are not logged. */
  static async open(address: RedisAddress, events: Emitter<AppEvents>): Promise<RedisLink> {
    // Histories with a `ttl`, and the marks that keep a keyed packet from running twice, expire.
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

  /** Whether some server is there, if not all of them. */
  get reachable(): boolean {
    return this.#subscriber.connected;
  }

  /** Whether a script can have the keys of only one topic. */
  get sharded(): boolean {
    return this.#client.sharded;
  }

  get waitsForReplicas(): boolean {
    return this.#client.waitsForReplicas;
  }

  /** PUBLISH counts the listeners of one server, which leaves out a cluster's others, and replicas. */
  get countsListeners(): boolean {
    return !this.#client.sharded && this.#counted;
  }

  /** A name that no node has given before. */
  nonce(): string {
    return `${this.node}.${(++this.#count).toString(36)}`;
  }

  /** An epoch for a script to use if it needs a new one. */
  freshEpoch(): string {
    return freshEpoch(this.#brokeAt);
  }

  /** Keys with the same `group` are in the same slot of a Redis Cluster. */
  key(group: string, name: string): string {
    return `${this.#address.prefix}:${this.partitions.tagOf(group)}{${hashTagOf(group)}}:${name}`;
  }

  /** Channels are shared by all of a server's databases. A topic's is named `kind:topic`. */
  channel(name: string): string {
    const tag = this.partitions.tagOf(name.slice(name.indexOf(":") + 1));
    return `${this.#address.prefix}:${tag}${this.#address.db}:${name}`;
  }

  /** From now on, the topics below `root` are shared only with nodes that give the same `id`. */
  async partition(root: string, id: string): Promise<void> {
    this.partitions.set(root, id);
    const start = `${this.#address.prefix}:`;
    const tag = this.partitions.tagOf(`${root}/`);
    await adoptKeys(this.#client, {
      claim: this.key("nodes", `adopted:${root}`),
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

  /** A `run` or a `write` of what has been held back. */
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

  /** Runs a round of upkeep, and finds out whether Redis can do its work. Says whether it can. */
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

  /** Reports an error, unless it is one of an outage, which has been reported. */
  readonly report = (error: unknown): void => {
    if (!(error instanceof RouteError)) this.#events.report(error, { source: "engine" });
  };

  /** Notes a command's error, and gives the one for its caller. */
  readonly failure = (error: unknown): unknown => {
    if (this.#phase === "starting") return error;
    // Once for an outage, not for each command.
    // A slot that is moving is no outage.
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

  /** After a failover, the two connections can both answer and yet lead to different servers. */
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
