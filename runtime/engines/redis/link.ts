import type { Emitter } from "../../app/events.ts";
import { log } from "../../app/log.ts";
import {
  type Argument,
  connectRedis,
  type RedisClient,
  type Script,
  Scripts,
} from "../../drivers/redis.ts";
import type { RedisAddress } from "../../drivers/redis-address.ts";
import { RouteError } from "../../errors.ts";

/** One node's two connections to Redis, and the names of things there. */
export class Link {
  /** This node's id. */
  readonly node: string = crypto.randomUUID().slice(-12);
  /** In a Redis Cluster, PUBLISH counts only the listeners on one of its servers. */
  readonly countsListeners: boolean;
  /** Called when a connection breaks. Redis may have lost writes, and messages may be missed. */
  onBreak: () => void = () => {};

  readonly #commands: RedisClient;
  readonly #subscriber: RedisClient;
  readonly #scripts: Scripts;
  readonly #address: RedisAddress;
  readonly #events: Emitter;
  readonly #listeners = new Map<string, (message: string) => void>();
  #count = 0;
  #failing = false;
  #closed = false;

  private constructor(
    address: RedisAddress,
    events: Emitter,
    commands: RedisClient,
    subscriber: RedisClient,
  ) {
    this.#address = address;
    this.#events = events;
    this.#commands = commands;
    this.#subscriber = subscriber;
    this.#scripts = new Scripts(commands);
    this.countsListeners = address.kind !== "cluster";
    subscriber.on("message", (channel: string, message: string) => {
      events.attempt(() => this.#listeners.get(channel)?.(message), { source: "engine" });
    });
    for (const client of [commands, subscriber]) {
      for (const event of ["close", "-node"]) client.on(event, () => this.onBreak());
    }
    // A channel that was given up, or asked for, while the connection was down.
    subscriber.on("ready", () => {
      for (const channel of this.#listeners.keys()) subscriber.subscribe(channel).catch(() => {});
    });
  }

  static async open(address: RedisAddress, events: Emitter): Promise<Link> {
    const commands = await connectRedis(address);
    try {
      return new Link(address, events, commands, await connectRedis(address));
    } catch (error) {
      commands.disconnect();
      throw error;
    }
  }

  get ready(): boolean {
    return !this.#failing && this.#commands.status === "ready" &&
      this.#subscriber.status === "ready";
  }

  /** A name that no node has given before. */
  nonce(): string {
    return `${this.node}.${(++this.#count).toString(36)}`;
  }

  /** Keys with the same `group` are in the same slot of a Redis Cluster. */
  key(group: string, name: string): string {
    return `${this.#address.prefix}:{${group.replace(/[%{}]/g, encodeURIComponent)}}:${name}`;
  }

  /** Channels are shared by all of a server's databases. */
  channel(name: string): string {
    return `${this.#address.prefix}:${this.#address.db}:${name}`;
  }

  run<Result>(script: Script, keys: readonly string[], ...args: Argument[]): Promise<Result> {
    return this.#scripts.run<Result>(script, keys, ...args).catch(this.#fail);
  }

  async listen(channel: string, listener: (message: string) => void): Promise<void> {
    this.#listeners.set(channel, listener);
    await this.#subscriber.subscribe(channel).catch(this.#fail);
  }

  unlisten(channel: string): void {
    this.#listeners.delete(channel);
    this.#subscriber.unsubscribe(channel).catch(() => {});
  }

  /** Runs a round of upkeep, which also tells whether Redis is there. Says whether it was. */
  async probe(upkeep: () => Promise<unknown>): Promise<boolean> {
    try {
      await Promise.all([this.#subscriber.ping().catch(this.#fail), upkeep()]);
    } catch (error) {
      if (!(error instanceof RouteError)) this.#events.report(error, { source: "engine" });
      return false;
    }
    if (this.#failing) log.info("Redis is back.");
    this.#failing = false;
    return true;
  }

  close(): void {
    this.#closed = true;
    this.onBreak = () => {};
    for (const client of [this.#commands, this.#subscriber]) client.disconnect();
  }

  readonly #fail = (error: unknown): never => {
    // Once for an outage, not for each command.
    if (!this.#failing && !this.#closed) this.#events.report(error, { source: "engine" });
    this.#failing = true;
    throw new RouteError("unavailable", "The engine is unavailable.");
  };
}
