import { createHash } from "node:crypto";
import { isIP } from "node:net";
import type { Redis } from "ioredis";
import { within } from "../../base/awaitable.ts";
import { Queue } from "../../collections/queue.ts";
import { loadRedis } from "../load.ts";
import { connectionOptions } from "../tls-options.ts";
import { type Endpoint, nameOf, type RedisAddress } from "./address.ts";
import type { Argument, Command, Script } from "./command.ts";

/** What it takes to get into a server. */
export type Login = Pick<RedisAddress, "hosts" | "username" | "password" | "tls" | "family" | "db">;

/** A call of `run` that has not been settled. */
interface Run {
  readonly command: Command;
  /** Later calls have higher numbers. */
  readonly place: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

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
  /** Runs that Redis answered with NOSCRIPT, oldest first. While there are any, no run is sent. */
  readonly #missed: Run[] = [];
  /** Runs that wait to be sent behind the missed ones. */
  readonly #held: Run[] = [];
  #runsInFlight = 0;
  #lastPlace = 0;
  /** The place of the latest run that keeps its order, and whose script Redis had. */
  #lastOrderedPlace = 0;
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

  /**
   * Runs a script, without waiting for replicas. If Redis has forgotten the script, the run is sent
   * again, ahead of all runs that have not been sent yet.
   */
  run<Result>(command: Command): Promise<Result> {
    return new Promise((resolve, reject) => {
      const run: Run = { command, place: ++this.#lastPlace, resolve, reject };
      if (this.#missed.length > 0) this.#held.push(run);
      else this.#send(run);
    });
  }

  /**
   * Runs the scripts of one slot of a Redis Cluster, and gives a result or an error for each. It
   * rejects with a redirect only if none has run. `asking` is for a server that is importing the slot.
   *
   * Order is kept only within the batch, so that one slot never holds up or fails another. The caller
   * must wait for a slot's batch before sending the next.
   */
  async runTogether(commands: readonly Command[], asking: boolean): Promise<unknown[]> {
    const results = await this.#transact(commands, asking);
    if (!results.some(isMissingScript)) return results;
    const lastOrdered = commands.findLastIndex(({ script }, index) =>
      script.keepsOrder && !isMissingScript(results[index])
    );
    const missed: number[] = [];
    for (const [index, { script }] of commands.entries()) {
      if (!isMissingScript(results[index])) continue;
      if (script.keepsOrder && index < lastOrdered) results[index] = overtaken();
      else missed.push(index);
    }
    if (missed.length === 0) return results;
    this.#loaded.clear();
    const repeats = await this.#transact(missed.map((index) => commands[index]!), asking)
      .catch((error) => {
        // The caller follows a redirect with the whole batch, which would run some scripts twice.
        if (missed.length === commands.length) throw error;
        return missed.map(() => error);
      });
    for (const [n, index] of missed.entries()) results[index] = repeats[n];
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

  #send(run: Run): void {
    const { script } = run.command;
    this.#runsInFlight++;
    this.#evaluate(run.command).then((result) => {
      this.#loaded.add(script);
      if (script.keepsOrder) this.#lastOrderedPlace = run.place;
      run.resolve(result);
      this.#runAnswered();
    }, (error) => {
      if (isMissingScript(error)) this.#missed.push(run);
      else {
        // A script that fails may have written before it did.
        if (script.keepsOrder) this.#lastOrderedPlace = run.place;
        run.reject(error);
      }
      this.#runAnswered();
    });
  }

  /** Only when every run in flight is answered is it known which were missed, and which overtaken. */
  #runAnswered(): void {
    if (--this.#runsInFlight > 0 || this.#missed.length === 0) return;
    // These runs go with the text of their scripts, so that none is missed twice.
    this.#loaded.clear();
    for (const run of this.#missed.splice(0)) {
      if (run.command.script.keepsOrder && run.place < this.#lastOrderedPlace) {
        run.reject(overtaken());
      } else this.#send(run);
    }
    for (const run of this.#held.splice(0)) this.#send(run);
  }

  /** Several scripts go in a transaction, which a Redis Cluster redirects as a whole or not at all. */
  async #transact(commands: readonly Command[], asking: boolean): Promise<unknown[]> {
    if (asking) this.call("asking").catch(() => {});
    const results = commands.length > 1 ? await this.#multi(commands) : [
      await this.#evaluate(commands[0]!).catch((error) => {
        if (isMissingScript(error)) return error;
        throw error;
      }),
    ];
    if (results.some(isMissingScript)) this.#loaded.clear();
    for (const [index, { script }] of commands.entries()) {
      if (!(results[index] instanceof Error)) this.#loaded.add(script);
    }
    return results;
  }

  async #multi(commands: readonly Command[]): Promise<unknown[]> {
    const [began, ...queued] = await Promise.all([
      this.call("multi"),
      ...commands.map((command) => this.#evaluate(command)),
      this.call("exec"),
    ].map((reply) => reply.catch((error) => error)));
    const executed = queued.pop();
    // Where MULTI is not allowed, the scripts have run by themselves.
    const results = began instanceof Error ? queued : executed;
    if (!Array.isArray(results)) throw queued.find((reply) => reply instanceof Error) ?? results;
    return results;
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

function overtaken(): Error {
  return new Error(
    "Redis had forgotten a write's script, and ran a later write first. The write was not made.",
  );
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
