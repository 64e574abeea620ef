import { Gate } from "../connections/gate.ts";
import { Flusher } from "../connections/outbox.ts";
import { Registry } from "../connections/registry.ts";
import type { Call } from "../dispatch/call.ts";
import type { Engine } from "../engines/engine.ts";
import { LocalEngine } from "../engines/local.ts";
import { SetupError } from "../errors.ts";
import { Hub } from "../pubsub/hub.ts";
import { Subscriptions } from "../pubsub/subscriptions.ts";
import { TimerSet } from "../pubsub/timers.ts";
import type { Topic } from "../pubsub/topic.ts";
import type { Middleware, Routes } from "../routing/definitions.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { Router } from "../routing/router.ts";
import type { App } from "./app.ts";
import { AppTimers } from "./app-timers.ts";
import { Emitter } from "./events.ts";
import { Extensions } from "./extensions.ts";
import { Http } from "./http.ts";
import { operationsOf } from "./operations.ts";
import { Plugins } from "./plugins.ts";
import { Scope } from "./scope.ts";
import type { Settings } from "./settings.ts";
import { type ServedPort, shutDown } from "./shutdown.ts";

/** One application's parts, wired together. */
export class Core {
  readonly settings: Settings;
  /** The folder that paths in the settings start from. */
  readonly dir: string;
  readonly events: Emitter = new Emitter();
  readonly extensions: Extensions = new Extensions();
  readonly router: Router = new Router();
  readonly flusher: Flusher = new Flusher();
  readonly hub: Hub = new Hub(this);
  readonly connections: Registry = new Registry(this.hub);
  readonly subscriptions: Subscriptions = new Subscriptions(this);
  readonly gate: Gate = new Gate(this);
  readonly http: Http = new Http(this);
  readonly plugins: Plugins = new Plugins(this);
  readonly scope: Scope = new Scope("The application");
  readonly app: App = this.appFor(this.scope);
  readonly timers: AppTimers = new AppTimers(new TimerSet(this.events, this.app, {}));
  readonly engine: Engine;
  /** The ports that it is served on. */
  readonly ports: ServedPort[] = [];
  /** Global middleware. The array is replaced, never changed, so a packet sees one version. */
  middleware: readonly Middleware[] = [];
  stopping = false;

  #uses: readonly (readonly Middleware[])[] = [];
  #stopped: Promise<void> | undefined;

  constructor(settings: Settings, dir: string) {
    this.dir = dir;
    this.settings = settings;
    this.engine = new LocalEngine({
      deliver: (publication) => this.hub.deliver(publication),
      operations: operationsOf(this),
    });
  }

  appFor(scope: Scope): App {
    return new this.extensions.App(this, scope);
  }

  topic(address: TopicAddress, cause?: Call): Topic {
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

  mount(prefix: string, routes: Routes, label: string): () => void {
    const unmount = this.router.mount(prefix, routes, label);
    this.#routesChanged();
    return () => {
      unmount();
      this.#routesChanged();
    };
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
    for (const topic of this.hub.addresses(true)) {
      if (!this.router.stillHolds(topic)) void this.hub.close(topic.name);
    }
    if (this.ports.length > 0) {
      this.events.emit("server.reloaded", { routes: this.router.table() });
    }
  }
}
