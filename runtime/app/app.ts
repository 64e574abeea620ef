import type { Hono } from "hono";
import { log } from "../base/log.ts";
import type { Connection, ConnectionMembers } from "../connections/connection.ts";
import { type ConnectionSet, connectionSet } from "../connections/connection-set.ts";
import type { ConnectHook } from "../connections/gate.ts";
import type { ConnectionFilter } from "../connections/registry.ts";
import type { Cause, Context, ContextMembers } from "../dispatch/context.ts";
import { type PublishNames, runOnce } from "../dispatch/keyed.ts";
import type { Timers } from "../pubsub/timers.ts";
import type { Topic, TopicMembers } from "../pubsub/topic.ts";
import { type TopicSet, topicSet } from "../pubsub/topic-set.ts";
import type { Middleware, Routes } from "../routing/definitions.ts";
import type { RouteInfo } from "../routing/router.ts";
import type { Settings } from "../settings/defaults.ts";
import { type Store, whole } from "../stores/store.ts";
import type { Core } from "./core.ts";
import type { AppEvents, LifecycleEvents } from "./events.ts";
import type { Extensible } from "./extensions.ts";
import { addressOf } from "./http.ts";
import type { Plugin } from "./plugins.ts";
import type { Scope } from "./scope.ts";
import { type Stats, statsOf } from "./stats.ts";

/** Members that plugins add to `app`. */
// deno-lint-ignore no-empty-interface
export interface AppMembers {}

interface Extendable {
  context: { owner: Context; members: ContextMembers };
  app: { owner: App; members: AppMembers };
  topic: { owner: Topic; members: TopicMembers };
  connection: { owner: Connection; members: ConnectionMembers };
}

/** A running application. Whatever adds something returns a function that removes it. */
export interface App extends AppMembers {
  /** HTTP routes and middleware, on the same port. */
  readonly http: Hono;
  /** Answers an HTTP request or an upgrade. Give it to Hono's `mount`. */
  readonly fetch: (request: Request, env?: object) => Promise<Response>;
  /** The settings in force. */
  readonly settings: Settings;
  /** Writes to Topicwire's log. Put what clients have sent in the values, never in the template. */
  readonly log: typeof log;
  /** Keys and logs, in the configured store. */
  readonly store: Store;
  /** Timers that run until the application stops. */
  readonly timers: Timers<App>;
  /** The topic of that name. For its types, name its definition: `app.topic<typeof room>(…)`. */
  topic<Definition extends { "~types"?: { topic: unknown } } = { "~types"?: { topic: Topic } }>(
    name: string,
  ): NonNullable<Definition["~types"]>["topic"];
  /** The topics that match, where `*` is one segment and `**` is any number. By default, all. */
  topics(pattern?: string): TopicSet;
  /** The connections that match. By default, all. */
  connections(filter?: ConnectionFilter): ConnectionSet;
  /** What this node has, and has done. */
  stats(): Stats;
  /** The client's address, from a Hono context's `req.raw` and `env`. It heeds `trustProxy`. */
  ipOf(request: Request, env: unknown): string;
  /** Replaces the routes that it was made with. Sockets and subscriptions stay. */
  reload(routes: Routes): void;
  /** The route table. */
  routes(): RouteInfo[];
  /** Listens to an event. A listener only observes: nothing that it does stops what happened. */
  on<Name extends keyof AppEvents>(
    name: Name,
    listener: (event: AppEvents[Name]) => unknown,
  ): () => void;
  /** Emits one of the application's own events. Resolves when the listeners have finished. */
  emit<Name extends Exclude<keyof AppEvents, keyof LifecycleEvents>>(
    name: Name,
    event: AppEvents[Name],
  ): Promise<void>;
  /** Adds middleware around every packet. */
  use(...middleware: Middleware[]): () => void;
  /** Adds routes below `prefix`. Their keys are paths, as if they were files in that folder. */
  mount(prefix: string, routes: Routes): () => void;
  /** Adds a hook that is awaited before a connection's welcome, and may refuse it. */
  onConnect(hook: ConnectHook): () => void;
  /**
   * Keeps guests out: they are sent nothing, every packet but `/$auth` gets `unauthenticated`, and
   * they are closed with 4401 after `graceMs`, which is 10 s by default.
   */
  requireAuthentication(options?: { graceMs?: number }): () => void;
  /**
   * Does for any work what a key does for a packet. For five minutes, a repeat gets the first
   * successful result, as JSON, and each recorded publish through the given `app` happens once.
   */
  once<Result>(key: string, work: (app: App) => Result): Promise<Awaited<Result>>;
  /** Adds one to a counter that all nodes share, and gives the count. It lasts for `windowMs`. */
  tally(name: string, windowMs: number): Promise<number>;
  /**
   * On Cloudflare, passes a request to the shard of that name, and gives its response. Gives
   * nothing if the request is to be handled here, which on other hosts it always is.
   */
  forward(shard: string, request: Request): Promise<Response> | undefined;
  /** Adds a member to every `c`, topic or connection, or to `app`. It is made on first use. */
  extend<Target extends Extensible, Name extends keyof Extendable[Target]["members"] & string>(
    target: Target,
    name: Name,
    create: (owner: Extendable[Target]["owner"]) => Extendable[Target]["members"][Name],
  ): () => void;
  /** Registers and boots a plugin. */
  register(plugin: Plugin): Promise<void>;
  /** Removes a plugin and all that it added. Says whether there was one of that name. */
  unregister(name: string): Promise<boolean>;
  /** Lets handlers finish, closes connections with 1001, stops serving and removes the plugins. */
  stop(): Promise<void>;
}

/** How `serve` reaches the core, also from another copy of the library. */
export const CORE: unique symbol = Symbol.for("topicwire.core");

/** The application as one scope sees it. What is added through it belongs to that scope. */
export class AppHandle implements Omit<App, keyof AppMembers | "topic" | "extend"> {
  readonly #core: Core;
  readonly #scope: Scope;
  readonly #cause: Cause | undefined;

  constructor(core: Core, scope: Scope, cause: Cause | undefined) {
    this.#cause = cause;
    this.#core = core;
    this.#scope = scope;
  }

  get [CORE](): Core {
    return this.#core;
  }

  get http(): Hono {
    return this.#core.http.of(this.#scope);
  }

  get fetch(): App["fetch"] {
    return this.#core.http.fetch;
  }

  get settings(): Settings {
    return this.#core.settings;
  }

  get log(): typeof log {
    return log;
  }

  get store(): Store {
    return this.#core.storage.app;
  }

  get timers(): Timers<App> {
    return this.#core.timers.of(this.#scope);
  }

  topic(name: string): Topic {
    return this.#core.topic(this.#core.router.topic(name), this.#cause);
  }

  topics(pattern: string = "/**"): TopicSet {
    return topicSet(this.#core, pattern, this.#cause);
  }

  connections(filter?: ConnectionFilter): ConnectionSet {
    return connectionSet(this.#core, filter);
  }

  stats(): Stats {
    return statsOf(this.#core);
  }

  ipOf(request: Request, env: unknown): string {
    return this.#core.door.ip(request, addressOf(env));
  }

  reload(routes: Routes): void {
    this.#core.setRoutes(routes);
  }

  routes(): RouteInfo[] {
    return this.#core.router.table();
  }

  on<Name extends keyof AppEvents>(
    name: Name,
    listener: (event: AppEvents[Name]) => unknown,
  ): () => void {
    if (typeof listener !== "function") {
      throw new TypeError(`The listener to ${name} is no function.`);
    }
    return this.#scope.keep(() => this.#core.events.on(name, (event) => listener(event)));
  }

  async emit(name: string, event: unknown): Promise<void> {
    await this.#core.engine.ask("emit", name, { event }, crypto.randomUUID());
  }

  use(...middleware: Middleware[]): () => void {
    return this.#scope.keep(() => this.#core.use(middleware));
  }

  mount(prefix: string, routes: Routes): () => void {
    return this.#scope.keep(() => this.#core.mount(prefix, routes, `${this.#scope.owner}'s `));
  }

  onConnect(hook: ConnectHook): () => void {
    return this.#scope.keep(() => this.#core.gate.onConnect(hook));
  }

  requireAuthentication(options?: { graceMs?: number }): () => void {
    const graceMs = whole("graceMs", options?.graceMs, 0) ?? 10_000;
    return this.#scope.keep(() => this.#core.gate.requireAuthentication(graceMs));
  }

  once<Result>(key: string, work: (app: App) => Result): Promise<Awaited<Result>> {
    const run = (publishes: PublishNames): Result =>
      work(this.#core.appFor(this.#scope, { run: { publishes } }));
    return runOnce(this.#core, [key], run) as Promise<Awaited<Result>>;
  }

  async tally(name: string, windowMs: number): Promise<number> {
    return await this.#core.engine.tally(name, whole("windowMs", windowMs ?? 0, 1)!);
  }

  forward(shard: string, request: Request): Promise<Response> | undefined {
    return this.#core.host.forward?.(shard, request);
  }

  extend(target: Extensible, name: string, create: (owner: never) => unknown): () => void {
    return this.#scope.keep(() => this.#core.extensions.add(target, name, create));
  }

  async register(plugin: Plugin): Promise<void> {
    const { plugins } = this.#core;
    await plugins.add([plugin]);
    this.#scope.keep(() => () => void plugins.remove(plugin.name));
  }

  unregister(name: string): Promise<boolean> {
    return this.#core.plugins.remove(name);
  }

  stop(): Promise<void> {
    return this.#core.stop();
  }
}
