import { createHash } from "node:crypto";
import { isIP } from "node:net";
import type { Redis } from "ioredis";
import { within } from "../../base/awaitable.ts";
import { Queue } from "../../base/queue.ts";
import { loadRedis } from "../load.ts";
import { connectionOptions } from "../tls-options.ts";
import { type Endpoint, nameOf, type RedisAddress } from "./address.ts";
import type { Argument, Command, Script } from "./command.ts";

/** What it takes to get into a server. */
export type Login = Pick<RedisAddress, "hosts" | "username" | "password" | "tls" | "family" | "db">;

const CONNECT_MS = 3000;
/** Deadlines count ticks, not time, so that a pause of this process is not held against Redis. */
const TICK_MS = 250;
/** A server that owes an answer, and says nothing for this long, is gone. */
const SILENT_TICKS = 6;
/** So is one that talks, but has owed one answer for this long. */
const OVERDUE_TICKS = 80;
/** The server is no longer a primary. In a script's error, Redis 6 puts other words first. */
const DEMOTED = /(^|[ -])(READONLY|MASTERDOWN|UNBLOCKED) /;

const digests = new WeakMap<Script, string>();

/**
 * One socket to one server. It sends each command once, and closes for good at the first sign of
 * trouble. ioredis only speaks the protocol here: its own reconnecting, and its Cluster and Sentinel
 * clients, resend and reorder commands, and have waits without a deadline.
 */
export class RedisConnection {
  /** Called once, however it closes. */
  onClose: (cause: Error) => void = () => {};
  onMessage: (channel: string, message: string) => void = () => {};
  /** What the server said of itself. One behind a proxy may have said nothing. */
  about: { mode?: string; role?: string } = {};
  /** Why it has closed, if it has. */
  failure: Error | undefined;
  readonly endpoint: Endpoint;
  /** The server's host and port. */
  readonly name: string;

  readonly #client: Redis;
  /** Oldest first, which is the order of their answers. */
  readonly #pending = new Queue<{ tick: number; reject(error: Error): void }>();
  readonly #loaded = new Set<Script>();
  readonly #timer = setInterval(() => this.#watch(), TICK_MS);
  #ticks = 0;
  #heardAt = 0;
  #corked = false;
  #retired: Error | undefined;

  private constructor(client: Redis, endpoint: Endpoint) {
    this.#client = client;
    this.endpoint = endpoint;
    const name = this.name = nameOf(endpoint);
    client.on("error", (error) => this.close(error));
    client.on("end", () => this.close(new Error(`${name} closed the connection.`)));
    // A large answer on a slow link is no silence.
    client.on("connect", () => client.stream.on("data", () => this.#heardAt = this.#ticks));
    client.on("message", (channel: string, message: string) => {
      if (!this.failure) this.onMessage(channel, message);
    });
  }

  static async open(endpoint: Endpoint, login: Login): Promise<RedisConnection> {
    const { Redis } = await loadRedis();
    const { username, password, db, family } = login;
    const client = new Redis({
      ...{ host: endpoint.host, port: endpoint.port, username, password, db, family },
      tls: tlsFor(endpoint, login),
      protocol: 2,
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      enableReadyCheck: false,
      disableClientInfo: true,
      maintNotifications: "disabled",
    });
    const connection = new RedisConnection(client, endpoint);
    try {
      await within(CONNECT_MS, client.connect());
      if (client.status !== "ready") throw new Error(`${nameOf(endpoint)} did not answer.`);
      const hello = await connection.call<string[]>("hello", 2).catch((): string[] => []);
      const field = (name: string): string | undefined => hello[hello.indexOf(name) + 1];
      connection.about = { mode: field("mode"), role: field("role") };
      // It is refused without a password, and while the server loads its data.
      await connection.call("ping");
      return connection;
    } catch (error) {
      connection.close(error as Error);
      throw connection.failure;
    }
  }

  /** Those of one turn go out together. */
  call<Result>(name: string, ...args: Argument[]): Promise<Result> {
    if (this.failure) return Promise.reject(this.failure);
    this.#cork();
    return new Promise((resolve, reject) => {
      if (this.#pending.length === 0) this.#heardAt = this.#ticks;
      this.#pending.push({ tick: this.#ticks, reject });
      this.#client.call(name, args).then((result) => {
        resolve(result as Result);
        this.#answered();
      }, (error: Error) => {
        reject(error);
        this.#answered();
        if (DEMOTED.test(error.message)) this.close(error);
      });
    });
  }

  /** Runs a script. It does not wait for replicas. `isOvertaken` says that it must not be sent again. */
  async run<Result>(command: Command, isOvertaken?: () => boolean): Promise<Result> {
    let result;
    try {
      result = await this.#evaluate<Result>(command);
    } catch (error) {
      if (!isMissingScript(error)) throw error;
      this.#loaded.clear();
      if (isOvertaken?.()) throw error;
      result = await this.#evaluate<Result>(command);
    }
    this.#loaded.add(command.script);
    return result;
  }

  /**
   * Runs scripts in a transaction, which a Redis Cluster redirects as a whole or not at all. Gives
   * a result or an error for each.
   */
  async runTogether(commands: readonly Command[]): Promise<unknown[]> {
    const [began, ...queued] = await Promise.all([
      this.call("multi"),
      ...commands.map((command) => this.#evaluate(command)),
      this.call("exec"),
    ].map((reply) => reply.catch((error) => error)));
    const executed = queued.pop();
    // Where MULTI is not allowed, the scripts have run by themselves.
    const results = began instanceof Error ? queued : executed;
    if (!Array.isArray(results)) throw queued.find((reply) => reply instanceof Error) ?? results;
    if (results.some(isMissingScript)) this.#loaded.clear();
    for (const [index, command] of commands.entries()) {
      if (isMissingScript(results[index])) {
        results[index] = await this.run(command).catch((error) => error);
      } else if (!(results[index] instanceof Error)) this.#loaded.add(command.script);
    }
    return results;
  }

  /** Closes once what has been sent is answered. */
  retire(cause: Error): void {
    this.#retired = cause;
    if (this.#pending.length === 0) this.close(cause);
  }

  close(cause: Error = new Error("The connection to Redis was closed.")): void {
    if (this.failure) return;
    this.failure = cause;
    clearInterval(this.#timer);
    this.#client.disconnect();
    // It would wait for the goodbye of a server that may never give one.
    this.#client.stream?.destroy();
    while (this.#pending.length > 0) this.#pending.shift()!.reject(cause);
    this.onClose(cause);
  }

  #evaluate<Result>({ script, keys, args }: Command): Promise<Result> {
    return this.#loaded.has(script)
      ? this.call("evalsha", digestOf(script), keys.length, ...keys, ...args)
      : this.call("eval", script.lua, keys.length, ...keys, ...args);
  }

  #answered(): void {
    this.#pending.shift();
  }

  #cork(): void {
    if (this.#corked) return;
    this.#corked = true;
    const { stream } = this.#client;
    stream.cork();
    setImmediate(() => {
      this.#corked = false;
      stream.uncork();
    });
  }

  #watch(): void {
    const ticks = ++this.#ticks;
    const oldest = this.#pending.at(0);
    if (!oldest) return this.#retired && this.close(this.#retired);
    if (ticks - this.#heardAt > SILENT_TICKS || ticks - oldest.tick > OVERDUE_TICKS) {
      this.close(new Error(`${this.name} did not answer in time.`));
    }
  }
}

/** Whether an error means that the server has become a replica. */
export function isDemotion(error: Error): boolean {
  return DEMOTED.test(error.message);
}

/** It was not run, so it is safe to send again. */
function isMissingScript(reply: unknown): boolean {
  return reply instanceof Error && reply.message.startsWith("NOSCRIPT");
}

function digestOf(script: Script): string {
  if (!digests.has(script)) {
    digests.set(script, createHash("sha1").update(script.lua).digest("hex"));
  }
  return digests.get(script)!;
}

/**
 * Sentinels and clusters name their servers by IP address, which certificates seldom have. So a
 * server may also show one of the names in the URL.
 */
function tlsFor({ host }: Endpoint, { tls, hosts }: Login): Redis["options"]["tls"] {
  const names = [host, ...hosts.map((each) => each.host)];
  return tls && { ...connectionOptions(tls, names), servername: names.find((name) => !isIP(name)) };
}
