import type { Hono } from "hono";
import type { Logger } from "../logging/log.ts";
import type {
  ConnectHook,
  Connection,
  ConnectionFilter,
  ConnectionMembers,
  ConnectionSet,
  RecheckHook,
} from "./connection.ts";
import type { Context, ContextMembers, Middleware } from "./context.ts";
import type { Routes } from "./definitions.ts";
import type { AppEvents, LifecycleEvents } from "./events.ts";
import type { EndpointOptions } from "./protocol.ts";
import type { RouteInfo } from "./route-info.ts";
import type { Settings } from "./settings.ts";
import type { Stats } from "./stats.ts";
import type { Store } from "./store.ts";
import type { Timers } from "./timers.ts";
import type { Topic, TopicMembers, TopicSet } from "./topic.ts";

/** Members that plugins add to `app`. */
// deno-lint-ignore no-empty-interface
export interface AppMembers {}

export interface Extendable {
  context: { owner: Context; members: ContextMembers };
  app: { owner: App; members: AppMembers };
  topic: { owner: Topic; members: TopicMembers };
  connection: { owner: Connection; members: ConnectionMembers };
}

export type Extensible = "context" | "app" | "topic" | "connection";

/** A running application. Each method that adds something returns a function to remove it. */
export interface App extends AppMembers {
  /** HTTP routes and middleware, on the same port. */
  readonly http: Hono;
  /** Handles an HTTP request or a WebSocket upgrade. You can pass it to Hono's `mount`. */
  readonly fetch: (request: Request, env?: object) => Promise<Response>;
  readonly settings: Settings;
  /** Writes to Topicwire's log. Put client input in the values, never in the template. */
  readonly log: Logger;
  /** Key-value data and append-only logs, kept in the configured store. */
  readonly store: Store;
  /** Timers that run until the application stops. */
  readonly timers: Timers<App>;
  /** Returns the named topic. To type it, pass its definition: `app.topic<typeof room>(…)`. */
  topic<Definition extends { "~types"?: { topic: unknown } } = { "~types"?: { topic: Topic } }>(
    name: string,
  ): NonNullable<Definition["~types"]>["topic"];
  /** The topics that match, where `*` is one segment and `**` is any number. By default, all. */
  topics(pattern?: string): TopicSet;
  /** The connections that match. By default, all. */
  connections(filter?: ConnectionFilter): ConnectionSet;
  /** Returns this node's current counts, and its totals since start-up. */
  stats(): Stats;
  /** Returns the client's IP, given a Hono context's `req.raw` and `env`. Obeys `trustProxy`. */
  ipOf(request: Request, env: unknown): string;
  /** Replaces the application's own routes. Sockets and subscriptions stay open. */
  reload(routes: Routes): void;
  routes(): RouteInfo[];
  /** Adds an event listener. Listeners only observe, and cannot cancel what happened. */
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
  /**
   * Limits the topics below `root`, and the connections of the endpoint that owns `root`, to the
   * nodes that pass the same `id`. Await it in a plugin's `register`, before those topics are used.
   */
  partition(root: string, id: string): Promise<void>;
  /** Adds a hook that is awaited before a connection is welcomed, and may refuse the connection. */
  onConnect(hook: ConnectHook): () => void;
  /** Adds a hook that runs at least once a minute for each connection with a `credential`. */
  onRecheck(hook: RecheckHook): () => void;
  /**
   * Requires sign-in. Guests are sent nothing, and every packet but `/$auth` fails with
   * `unauthenticated`. They are closed with 4401 after `graceMs` (10 s by default).
   */
  requireAuthentication(options?: { graceMs?: number }): () => void;
  /**
   * Makes `work` idempotent. For five minutes, a repeat with the same key gets the first successful
   * result, as JSON, and each recorded publish through the given `app` happens only once.
   */
  once<Result>(key: string, work: (app: App) => Result): Promise<Awaited<Result>>;
  /**
   * Increments a counter that all nodes share, and returns the count. The counter resets after
   * `windowMs`. Past `limit` the count may stop rising, which saves a write on Cloudflare.
   */
  tally(name: string, windowMs: number, options?: { limit?: number }): Promise<number>;
  /**
   * On Cloudflare, forwards a request to the named shard and returns its response, or undefined if
   * this shard should handle it. Other hosts have only the shard `default`, and refuse any other.
   */
  forward(shard: string, request: Request): Promise<Response> | undefined;
  /** Adds a property to every `c`, topic or connection, or to `app`. `create` runs on first use. */
  extend<Target extends Extensible, Name extends keyof Extendable[Target]["members"] & string>(
    target: Target,
    name: Name,
    create: (owner: Extendable[Target]["owner"]) => Extendable[Target]["members"][Name],
  ): () => void;
  /** Registers and boots a plugin. */
  register(plugin: Plugin): Promise<void>;
  /** Removes a plugin and everything that it added. Resolves to whether the plugin existed. */
  unregister(name: string): Promise<boolean>;
  /** Lets handlers finish, closes connections with 1001, stops serving and removes the plugins. */
  stop(): Promise<void>;
}

/** A named bundle of additions to an application. */
export interface Plugin {
  readonly name: string;
  /** Sets the plugin up. Everything added through this `app` is removed with the plugin. */
  register?(app: App): unknown;
  /** Returns endpoints to add. It is called after `register`. */
  endpoints?(app: App): EndpointOptions;
  /** Runs when every plugin has registered. */
  boot?(app: App): unknown;
  /** Releases any resources that the plugin did not add through `app`. */
  unregister?(app: App): unknown;
}

/** Type-checks a plugin, and returns it unchanged. */
export function definePlugin(plugin: Plugin): Plugin {
  return plugin;
}
