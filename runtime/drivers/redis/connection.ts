import { createHash } from "node:crypto";
import { isIP } from "node:net";
import type { Redis } from "ioredis";
import { within } from "../../base/awaitable.ts";
import { Queue } from "../../collections/queue.ts";
import { loadRedis } from "../load.ts";
import { connectionOptions } from "../tls-options.ts";
import { type Endpoint, nameOf, type RedisAddress } from "./address.ts";
import type { Argument, Command, Script } from "./command.ts";

export type Login = Pick<RedisAddress, "hosts" | "username" | "password" | "tls" | "family" | "db">;

/** A call of `run` that is waiting for its result. */
interface Run {
  readonly command: Command;
  readonly sequence: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

const CONNECT_MS = 3000;
/** Timeouts count ticks, not time, so that a pause in this process is not blamed on Redis. */
const TICK_MS = 250;
/** The connection closes if a reply is due and no data arrives for this many ticks. */
const SILENT_TICKS = 6;
/** The connection also closes if one reply takes this many ticks, even while data arrives. */
const OVERDUE_TICKS = 80;
/** Errors from a server that is no longer a primary. Redis 6 adds a prefix within scripts. */
const DEMOTED = /(^|[ -])(READONLY|MASTERDOWN|UNBLOCKED) /;

const digests = new WeakMap<Script, string>();

/**
 * One socket to one server. It sends each command once, and closes for good at the first sign of
 * trouble. ioredis is used only for the wire protocol, because its reconnection and its Cluster and
 * Sentinel clients resend and reorder commands, and can wait without a timeout.
 */
export class RedisConnection {
  /** Called once, whatever closes the connection. */
  onClose: (cause: Error) => void = () => {};
  onMessage: (channel: string, message: string) => void = () => {};
  /** From the server's reply to HELLO. Behind a proxy, both fields may be missing. */
  about: { mode?: string; role?: string } = {};
  /** Why the connection closed. Undefined while it is open. */
  failure: Error | undefined;
  readonly endpoint: Endpoint;
  readonly name: string;

  readonly #client: Redis;
  /** Commands that await a reply, oldest first, which is the order in which Redis replies. */
  readonly #pending = new Queue<{ tick: number; reject(error: Error): void }>();
  readonly #loaded = new Set<Script>();
  readonly #timer = setInterval(() => this.#watch(), TICK_MS);
  /** Runs that Redis answered with NOSCRIPT, oldest first. New runs are held until they retry. */
  readonly #missed: Run[] = [];
  /** New runs that must wait until the runs in `#missed` have been sent again. */
  readonly #held: Run[] = [];
  #runsInFlight = 0;
  #lastSequence = 0;
  /** The sequence number of the latest `keepsOrder` run that Redis has executed. */
  #lastOrderedSequence = 0;
  #ticks = 0;
  #lastDataTick = 0;
  #corked = false;
  #retired: Error | undefined;

  private constructor(client: Redis, endpoint: Endpoint) {
    this.#client = client;
    this.endpoint = endpoint;
    const name = this.name = nameOf(endpoint);
    client.on("error", (error) => this.close(error));
    client.on("end", () => this.close(new Error(`${name} closed the connection.`)));
    // Count any data as a sign of life, so that a large reply on a slow link does not time out.
    client.on("connect", () => client.stream.on("data", () => this.#lastDataTick = this.#ticks));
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
      // PING fails if a password is missing, or while the server is loading its data.
      await connection.call("ping");
      return connection;
    } catch (error) {
      connection.close(error as Error);
      throw connection.failure;
    }
  }

  /** Sends a command. The commands of one event-loop turn share one socket write. */
  call<Result>(name: string, ...args: Argument[]): Promise<Result> {
    if (this.failure) return Promise.reject(this.failure);
    this.#cork();
    return new Promise((resolve, reject) => {
      if (this.#pending.length === 0) this.#lastDataTick = this.#ticks;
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

  /** Runs a script without waiting for replicas. After NOSCRIPT, resends it ahead of new runs. */
  run<Result>(command: Command): Promise<Result> {
    return new Promise((resolve, reject) => {
      const run: Run = { command, sequence: ++this.#lastSequence, resolve, reject };
      if (this.#missed.length > 0) this.#held.push(run);
      else this.#send(run);
    });
  }

  /**
   * Runs a batch of scripts for one cluster slot, and returns a result or an error for each.
   * Rejects with a redirect only if none has run. Set `asking` if the server is importing the slot.
   *
   * Order is kept only within the batch, so that one slot never delays or fails another. The caller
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
        // Throw only if nothing has run, as the caller resends the whole batch after a redirect.
        if (missed.length === commands.length) throw error;
        return missed.map(() => error);
      });
    for (const [n, index] of missed.entries()) results[index] = repeats[n];
    return results;
  }

  /** Closes the connection once all pending replies have arrived. */
  retire(cause: Error): void {
    this.#retired = cause;
    if (this.#pending.length === 0) this.close(cause);
  }

  close(cause: Error = new Error("The connection to Redis was closed.")): void {
    if (this.failure) return;
    this.failure = cause;
    clearInterval(this.#timer);
    this.#client.disconnect();
    // `disconnect` alone waits for the server to close its side, which may never happen.
    this.#client.stream?.destroy();
    while (this.#pending.length > 0) this.#pending.shift()!.reject(cause);
    this.onClose(cause);
  }

  #send(run: Run): void {
    const { script } = run.command;
    this.#runsInFlight++;
    this.#evaluate(run.command).then((result) => {
      this.#loaded.add(script);
      if (script.keepsOrder) this.#lastOrderedSequence = run.sequence;
      run.resolve(result);
      this.#runAnswered();
    }, (error) => {
      if (isMissingScript(error)) this.#missed.push(run);
      else {
        // A script that failed may still have written something, so it counts as executed.
        if (script.keepsOrder) this.#lastOrderedSequence = run.sequence;
        run.reject(error);
      }
      this.#runAnswered();
    });
  }

  /** Retries after NOSCRIPT, once all replies are in and it is clear which runs were overtaken. */
  #runAnswered(): void {
    if (--this.#runsInFlight > 0 || this.#missed.length === 0) return;
    // Send the scripts' full text this time, so that none gets NOSCRIPT again.
    this.#loaded.clear();
    for (const run of this.#missed.splice(0)) {
      if (run.command.script.keepsOrder && run.sequence < this.#lastOrderedSequence) {
        run.reject(overtaken());
      } else this.#send(run);
    }
    for (const run of this.#held.splice(0)) this.#send(run);
  }

  /** Sends several scripts as one MULTI, so that a cluster redirects all of them or none. */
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
    // If MULTI was refused, the scripts ran individually, and their own replies are the results.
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
    if (ticks - this.#lastDataTick > SILENT_TICKS || ticks - oldest.tick > OVERDUE_TICKS) {
      this.close(new Error(`${this.name} did not answer in time.`));
    }
  }
}

export function isDemotion(error: Error): boolean {
  return DEMOTED.test(error.message);
}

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

/** Also accepts a certificate for any host in the URL, as servers are often found by IP address. */
function tlsFor({ host }: Endpoint, { tls, hosts }: Login): Redis["options"]["tls"] {
  const names = [host, ...hosts.map((each) => each.host)];
  return tls && { ...connectionOptions(tls, names), servername: names.find((name) => !isIP(name)) };
}
