import type { App } from "../api/app.ts";
import type { Middleware } from "../api/context.ts";
import type { Routes } from "../api/definitions.ts";
import type { AppEvents } from "../api/events.ts";
import type { Settings } from "../api/settings.ts";
import type { OpenStore } from "../api/store-driver.ts";
import type { Topic } from "../api/topic.ts";
import { Counters } from "../base/counters.ts";
import { Emitter } from "../base/emitter.ts";
import { SetupError } from "../base/errors.ts";
import { log, setLogFormat } from "../base/log.ts";
import { AccessPolicy } from "../connections/access-policy.ts";
import { Flusher } from "../connections/flusher.ts";
import { Admissions } from "../connections/admissions.ts";
import { RefusalLog } from "../connections/refusal-log.ts";
import { Registry } from "../connections/registry.ts";
import { AnswerShares } from "../dispatch/answer-shares.ts";
import type { Cause } from "./handles/context.ts";
import { Turns } from "../connections/turns.ts";
import type { Engine, EngineNode } from "../engines/engine.ts";
import { LocalEngine } from "../engines/local.ts";
import { Hub } from "../pubsub/hub.ts";
import { rebindTopics } from "../pubsub/rebind.ts";
import { Subscriptions } from "../pubsub/subscriptions.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { Router } from "../routing/router.ts";
import { Space, Storage } from "../stores/storage.ts";
import { AppTimers } from "./app-timers.ts";
import { Extensions } from "./handles/extensions.ts";
import { failSafe } from "./fail-safe.ts";
import type { Host } from "./host.ts";
import { Http } from "./http.ts";
import { operationsOf } from "./operations.ts";
import { Plugins } from "./plugins.ts";
import { Scope } from "./scope.ts";
import { type ServedPort, shutDown } from "./shutdown.ts";

/** One application's parts, wired together. */
export class Core {
  readonly settings: Settings;
  readonly host: Host;
  readonly access: AccessPolicy;
  readonly events: Emitter<AppEvents> = new Emitter();
  readonly refusalLog: RefusalLog = new RefusalLog();
  readonly extensions: Extensions = new Extensions();
  readonly router: Router = new Router();
  readonly counters: Counters = new Counters();
  readonly flusher: Flusher = new Flusher();
  readonly turns: Turns;
  readonly answerShares: AnswerShares;
  readonly hub: Hub;
  readonly connections: Registry;
  readonly subscriptions: Subscriptions = new Subscriptions(this);
  readonly admissions: Admissions = new Admissions(this);
  readonly http: Http = new Http(this);
  readonly plugins: Plugins = new Plugins(this);
  readonly scope: Scope = new Scope(this, "The application");
  readonly app: App = this.appFor(this.scope);
  readonly timers: AppTimers;
  storage!: Storage;
  engine!: Engine;
  /** The ports that it is served on. */
  readonly ports: ServedPort[] = [];
  /** Global middleware. The array is replaced, never changed, so a packet sees one version. */
  middleware: readonly Middleware[] = [];
  /** What is added before this is true would be added again by a new start. */
  started = false;
  serving = false;
  stopping = false;

  #uses: readonly (readonly Middleware[])[] = [];
  #stopped: Promise<void> | undefined;

  private constructor(settings: Settings, host: Host) {
    this.settings = settings;
    this.host = host;
    this.access = new AccessPolicy(settings, this.refusalLog);
    this.turns = new Turns(host.stepMs ?? 0);
    this.answerShares = new AnswerShares(settings.limits.keyBytes);
    this.hub = new Hub(this);
    this.connections = new Registry(this.hub);
    this.timers = new AppTimers(this);
  }

  static async open(settings: Settings, host: Host, own?: OpenStore): Promise<Core> {
    setLogFormat(settings.logFormat ?? (settings.dev ? "text" : "json"));
    const core = new Core(settings, host);
    const { hub, events } = core;
    const driver = await host.openStore(settings.store, {
      historyBytes: settings.limits.historyBytes,
      inUse: (log) => hub.count(log.slice(Space.history.length)) > 0,
    }, own);
    core.storage = new Storage(driver, events, host.sleep ? undefined : host.clock);
    const node: EngineNode = {
      deliver: (publication, position) => hub.deliver(publication, position),
      presence: (topic, member, change) => hub.roster(topic)?.apply(member, change),
      broken: (topic) => hub.broken(topic),
      missed: (how) => void failSafe(how, core.connections.all(), core.subscriptions),
      adopt: (topics) => hub.adopt(topics),
      started: () => core.started,
      operations: operationsOf(core),
      holds: (id) => core.connections.get(id) !== undefined,
      events,
      handlerMs: settings.limits.handlerMs,
    };
    const { engine, store, limits: { keyBytes } } = settings;
    if (engine === "local" || !host.openEngine) {
      core.engine = new LocalEngine(node, core.storage, keyBytes, host.sleep?.tallies);
      return core;
    }
    core.engine = await host.openEngine(engine, node, keyBytes).catch(async (error) => {
      await core.storage.close();
      throw error;
    });
    if (/^(memory|sqlite|file)/.test(store)) {
      log.warn(
        "Nodes cannot share the store {store}, so each has its own app.store. Use PostgreSQL, MySQL or Redis.",
        { store },
      );
    }
    return core;
  }

  appFor(scope: Scope, cause?: Cause): App {
    return new this.extensions.App(this, scope, cause);
  }

  topic(address: TopicAddress, cause?: Cause): Topic {
    return new this.extensions.Topic(this, address, cause);
  }

  use(added: readonly Middleware[]): () => void {
    if (!added.every((middleware) => typeof middleware === "function")) {
      throw new SetupError("use() takes middleware, which are functions of (c, next).");
    }
    this.#setUses([...this.#uses, added]);
    for (const middleware of added) this.events.emit("middleware.registered", { middleware });
    return () => this.#setUses(this.#uses.filter((other) => other !== added));
  }

  mount(prefix: string, routes: Routes, label: string, owner: object = {}): () => void {
    this.router.mount(prefix, routes, label, owner);
    this.#routesChanged();
    return () => void this.mount(prefix, {}, label, owner);
  }

  /** Sets the application's own routes, as against those of plugins. */
  setRoutes(routes: Routes): void {
    this.mount("/", routes, "topics/", this);
  }

  announce(url: string): void {
    this.serving = true;
    this.events.emit("server.started", { url });
  }

  stop(): Promise<void> {
    this.stopping = true;
    return this.#stopped ??= shutDown(this);
  }

  #setUses(uses: readonly (readonly Middleware[])[]): void {
    this.#uses = uses;
    this.middleware = uses.flat();
  }

  #routesChanged(): void {
    if (this.stopping) return;
    rebindTopics(this);
    if (this.serving) {
      this.events.emit("server.reloaded", { routes: this.router.table() });
    }
  }
}
