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

/** What plugins can add members to. */
export type Extensible = "context" | "app" | "topic" | "connection";

/** A running application. Whatever adds something returns a function that removes it. */
export interface App extends AppMembers {
  /** HTTP routes and middleware, on the same port. */
  readonly http: Hono;
  /** Answers an HTTP request or an upgrade. Give it to Hono's `mount`. */
  readonly fetch: (request: Request, env?: object) => Promise<Response>;
  /** The settings in force. */
  readonly settings: Settings;
  /** Writes to Topicwire's log. Put what clients have sent in the values, never in the template. */
  readonly log: Logger;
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
  /**
   * Shares the topics below `root`, and the connections of the endpoint that owns it, only with the
   * nodes that give the same `id`. Await it in a plugin's `register`, before those topics are used.
   */
  partition(root: string, id: string): Promise<void>;
  /** Adds a hook that is awaited before a connection's welcome, and may refuse it. */
  onConnect(hook: ConnectHook): () => void;
  /** Adds a hook that is asked at least once a minute about each connection that has a `credential`. */
  onRecheck(hook: RecheckHook): () => void;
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
  /**
   * Adds one to a counter that all nodes share, and gives the count. It lasts for `windowMs`.
   * Past `limit` the count need not rise any further, which spares a write on Cloudflare.
   */
  tally(name: string, windowMs: number, options?: { limit?: number }): Promise<number>;
  /**
   * On Cloudflare, passes a request to the shard of that name, and gives its response. Gives
   * nothing if the request is to be handled here. Other hosts have only the shard `default`, and
   * give a refusal for any other.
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

/** A named bundle of additions to an application. */
export interface Plugin {
  readonly name: string;
  /** Adds what the plugin brings. All that goes through this `app` is removed with the plugin. */
  register?(app: App): unknown;
  /** Gives endpoints to add, after `register`. It is not called on an instance of a class. */
  endpoints?(app: App): EndpointOptions;
  /** Runs when every plugin has registered. */
  boot?(app: App): unknown;
  /** Releases what the plugin holds by other means than `app`. */
  unregister?(app: App): unknown;
}

/** Gives a plugin its types. */
export function definePlugin(plugin: Plugin): Plugin {
  return plugin;
}
