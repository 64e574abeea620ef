import type { Hono } from "hono";
import type { App, AppMembers, Extensible, Plugin } from "../../api/app.ts";
import type {
  ConnectHook,
  ConnectionFilter,
  ConnectionSet,
  RecheckHook,
} from "../../api/connection.ts";
import type { Middleware } from "../../api/context.ts";
import type { Routes } from "../../api/definitions.ts";
import type { AppEvents } from "../../api/events.ts";
import type { RouteInfo } from "../../api/route-info.ts";
import type { Settings } from "../../api/settings.ts";
import type { Stats } from "../../api/stats.ts";
import type { Store } from "../../api/store.ts";
import type { Timers } from "../../api/timers.ts";
import type { Topic, TopicSet } from "../../api/topic.ts";
import type { DeduplicationIds } from "../../dispatch/deduplication-ids.ts";
import { runOnce } from "../../dispatch/keyed.ts";
import { toJson } from "../../json/json.ts";
import { log } from "../../logging/log.ts";
import { checkWholeNumber } from "../../stores/store.ts";
import { checkName } from "../../validation/check-name.ts";
import { checkOptions } from "../../validation/options.ts";
import type { Core } from "../core.ts";
import { addressOf } from "../http.ts";
import { refuseShard } from "../no-shards.ts";
import type { Scope } from "../scope.ts";
import { statsOf } from "../stats.ts";
import type { Cause } from "./cause.ts";
import { connectionSet } from "./connection-set.ts";
import { topicSet } from "./topic-set.ts";

/** The key under which `serve` finds an app's `Core`, even from another copy of the library. */
export const CORE: unique symbol = Symbol.for("topicwire.core");

/** Implements `App` for one scope (a plugin or the application), which owns whatever it adds. */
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
    return topicSet(this.#core, pattern, (name) => this.topic(name));
  }

  connections(filter?: ConnectionFilter): ConnectionSet {
    return connectionSet(this.#core, filter);
  }

  stats(): Stats {
    return statsOf(this.#core);
  }

  ipOf(request: Request, env: unknown): string {
    return this.#core.access.ip(request, addressOf(env));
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
    checkName("The name given to app.emit", name);
    const payload = { event, toJSON: () => ({ json: toJson(event) }) };
    await this.#core.engine.nodes.ask("emit", { name, payload, emission: crypto.randomUUID() });
  }

  use(...middleware: Middleware[]): () => void {
    return this.#scope.keep(() => this.#core.use(middleware));
  }

  mount(prefix: string, routes: Routes): () => void {
    return this.#scope.keep(() => this.#core.mount(prefix, routes, `${this.#scope.owner}'s `));
  }

  async partition(root: string, id: string): Promise<void> {
    if (!/^(\/[^/]+)+$/.test(root) || typeof id !== "string" || !/^[\w.-]+$/.test(id)) {
      throw new TypeError(
        "partition takes a root such as /pusher, and an id of letters, digits and _.-",
      );
    }
    await this.#core.engine.broker.partition?.(root, id);
  }

  onConnect(hook: ConnectHook): () => void {
    if (typeof hook !== "function") throw new TypeError("onConnect needs a function.");
    return this.#scope.keep(() => this.#core.connectHooks.add(hook));
  }

  onRecheck(hook: RecheckHook): () => void {
    if (typeof hook !== "function") throw new TypeError("onRecheck needs a function.");
    return this.#scope.keep(() => this.#core.credentials.onRecheck(hook));
  }

  requireAuthentication(options?: { graceMs?: number }): () => void {
    checkOptions("requireAuthentication", options, ["graceMs"]);
    const graceMs = checkWholeNumber("graceMs", options?.graceMs, 0) ?? 10_000;
    return this.#scope.keep(() => this.#core.credentials.require(graceMs));
  }

  async once<Result>(key: string, work: (app: App) => Result): Promise<Awaited<Result>> {
    checkName("The key given to app.once", key);
    const run = (publishes: DeduplicationIds): Result =>
      work(this.#core.appFor(this.#scope, { run: { publishes } }));
    return await runOnce(this.#core.keyed, [key], run) as Awaited<Result>;
  }

  async tally(name: string, windowMs: number, options?: { limit?: number }): Promise<number> {
    checkName("The name given to app.tally", name);
    checkOptions("tally", options, ["limit"]);
    const limit = checkWholeNumber("limit", options?.limit, 0);
    return await this.#core.engine.locks.tally(
      name,
      checkWholeNumber("windowMs", windowMs ?? 0, 1)!,
      limit,
    );
  }

  forward(shard: string, request: Request): Promise<Response> | undefined {
    const { host } = this.#core;
    if (host.forward) return host.forward(shard, request);
    const refusal = refuseShard(shard);
    return refusal && Promise.resolve(refusal);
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
