import type { App } from "../api/app.ts";
import type { Context, Middleware } from "../api/context.ts";
import type { Routes } from "../api/definitions.ts";
import type { AppEvents } from "../api/events.ts";
import type { Limits, Settings } from "../api/settings.ts";
import type { Topic } from "../api/topic.ts";
import type { Clock } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { SetupError } from "../base/errors.ts";
import { lazily } from "../collections/groups.ts";
import { AccessPolicy } from "../connections/access-policy.ts";
import { Admissions } from "../connections/admissions.ts";
import { AuthRequirement } from "../connections/auth-requirement.ts";
import { ConnectHooks } from "../connections/connect-hooks.ts";
import { Counters } from "../connections/counters.ts";
import { Credentials } from "../connections/credentials.ts";
import { HookDeadline } from "../connections/deadline.ts";
import type { Endpoints } from "../connections/endpoints.ts";
import { FallbackSockets } from "../connections/fallback/sockets.ts";
import { Flusher } from "../connections/flusher.ts";
import { Lifecycle } from "../connections/lifecycle.ts";
import {
  type Attached,
  type ConnectionParts,
  LiveConnection,
  type UpgradeInfo,
} from "../connections/live-connection.ts";
import { Rechecks } from "../connections/rechecks.ts";
import { RefusalLog } from "../connections/refusal-log.ts";
import { Registry } from "../connections/registry.ts";
import type { Socket } from "../connections/socket.ts";
import { Turns } from "../connections/turns.ts";
import { AbandonedHandlers } from "../dispatch/abandoned-handlers.ts";
import { Call } from "../dispatch/call.ts";
import { Inbox, type InboxParts } from "../dispatch/inbox.ts";
import { type KeyedParts, senderOf } from "../dispatch/keyed.ts";
import { type InputParts, PacketInput } from "../dispatch/packet-input.ts";
import { Pipeline } from "../dispatch/pipeline.ts";
import { ResumableStreams } from "../dispatch/resumable/resumable-streams.ts";
import { StreamRecords } from "../dispatch/resumable/stream-records.ts";
import type { Engine, LingeringTopic } from "../engines/engine.ts";
import type { Operations } from "../engines/operations.ts";
import { Budget } from "../limits/budget.ts";
import { AccessReview } from "../pubsub/access-review.ts";
import { Guards } from "../pubsub/guards.ts";
import { Hub } from "../pubsub/hub.ts";
import { rebindTopics } from "../pubsub/rebind.ts";
import { Reloads } from "../pubsub/reloads.ts";
import { SubscribedStates } from "../pubsub/state/subscribed-states.ts";
import { type ReplyParts, replyTo } from "../pubsub/subscribe-reply.ts";
import { Subscriptions } from "../pubsub/subscriptions.ts";
import { TopicHooks } from "../pubsub/topic-hooks.ts";
import { TopicLifecycle } from "../pubsub/topic-lifecycle.ts";
import type { Trigger } from "../pubsub/trigger.ts";
import { WriteOrder } from "../pubsub/write-order.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { Router } from "../routing/router.ts";
import { Storage } from "../stores/storage.ts";
import { AppTimers } from "./app-timers.ts";
import { Fallback } from "./fallback.ts";
import type { Cause } from "./handles/cause.ts";
import type { ConnectionHandleParts } from "./handles/connection.ts";
import type { Handles } from "./handles/context.ts";
import { Extensions } from "./handles/extensions.ts";
import type { Host } from "./host.ts";
import { Http } from "./http.ts";
import { operationsOf } from "./operations.ts";
import { Phase } from "./phase.ts";
import { Plugins } from "./plugins.ts";
import { Scope } from "./scope.ts";
import { type ServedPort, shutDown } from "./shutdown.ts";

/** The store, the engine and the parts that the engine calls. `openCore` creates them first. */
interface Foundation {
  readonly settings: Settings;
  readonly host: Host;
  readonly events: Emitter<AppEvents>;
  readonly hub: Hub;
  readonly storage: Storage;
  readonly engine: Engine;
  readonly endpoints: Endpoints;
}

/** Creates one application's parts and wires them together. Lower layers never import this. */
export class Core {
  readonly settings: Settings;
  readonly limits: Limits;
  readonly host: Host;
  readonly clock: Clock;
  readonly events: Emitter<AppEvents>;
  readonly hub: Hub;
  readonly storage: Storage;
  readonly engine: Engine;
  readonly phase: Phase = new Phase();
  readonly router: Router = new Router();
  readonly counters: Counters = new Counters();
  readonly flusher: Flusher = new Flusher(() => this.engine.broker.receivedCount);
  readonly order: WriteOrder = new WriteOrder();
  readonly extensions: Extensions = new Extensions();
  readonly ports: ServedPort[] = [];

  readonly turns: Turns;
  readonly access: AccessPolicy;
  readonly connections: Registry;
  readonly credentials: Credentials;
  readonly rechecks: Rechecks;
  readonly lifecycle: Lifecycle;
  readonly connectHooks: ConnectHooks;
  readonly admissions: Admissions;
  readonly connect: (arrival: UpgradeInfo, socket: Socket, id?: string) => LiveConnection;

  readonly topics: TopicLifecycle;
  readonly hooks: TopicHooks;
  readonly subscriptions: Subscriptions;
  readonly reviews: AccessReview;
  readonly reloads: Reloads;
  readonly abandoned: AbandonedHandlers = new AbandonedHandlers();
  readonly states: SubscribedStates;
  readonly keyed: KeyedParts;
  readonly streams: ResumableStreams;
  readonly #pipeline: Pipeline;

  readonly http: Http;
  readonly plugins: Plugins;
  readonly scope: Scope;
  readonly app: App;
  readonly timers: AppTimers;
  readonly operations: Operations;
  #stopped: Promise<void> | undefined;

  constructor({ settings, host, events, hub, storage, engine, endpoints }: Foundation) {
    const endpointAt = endpoints.at;
    const { phase, router, counters, extensions } = this;
    const [{ limits }, { clock, files }] = [settings, host];
    const { handlerMs } = limits;
    this.settings = settings;
    this.limits = limits;
    this.host = host;
    this.clock = clock;
    this.events = events;
    this.hub = hub;
    this.storage = storage;
    this.engine = engine;

    // Connections
    const [flusher, refusalLog, requirement] = [
      this.flusher,
      new RefusalLog(),
      new AuthRequirement(),
    ];
    const deadline = new HookDeadline(handlerMs, events);
    const turns = this.turns = new Turns(host.stepMs ?? 0);
    const access = this.access = new AccessPolicy(settings, refusalLog);
    const connections = this.connections = new Registry((topic) =>
      lazily(hub.count(topic), () => hub.subscriptionsTo(topic).map((each) => each.connection))
    );
    const rechecks = this.rechecks = new Rechecks({
      clock,
      sleeps: !!host.sleep,
      async recheck(connection): Promise<void> {
        // Run both in parallel, so that a hung identity provider does not delay the guards.
        await Promise.all([credentials.recheck(connection), reviews.review(connection, "routine")]);
      },
    });
    if (host.sleep) flusher.afterFlush = rechecks.runDue;
    const credentials: Credentials = this.credentials = new Credentials({
      connections,
      rechecks,
      deadline,
      requirement,
      clock,
      events,
      signedIn: (connection, identityChanged) => reviews.signedIn(connection, identityChanged),
      blocked: (connection) => subscriptions.endAll(connection, "forbidden"),
    });
    const lifecycle = this.lifecycle = new Lifecycle({
      connections,
      credentials,
      rechecks,
      events,
      counters,
      handlerMs,
      endSubscriptions: (connection) => subscriptions.endAll(connection, "disconnected"),
    });
    this.connectHooks = new ConnectHooks({ lifecycle, deadline, events });
    this.connect = (arrival, socket, id = host.connectionId?.()) =>
      new LiveConnection(forConnections, arrival, endpointAt(arrival.endpoint), socket, id);
    const admissions = this.admissions = new Admissions({
      access,
      connections,
      limits,
      refusalLog,
      endpointAt,
      hooks: this.connectHooks,
      connect: this.connect,
      rejected: (event) => events.emit("connection.rejected", event),
      stopping: () => phase.stopping,
    });

    // Pub/sub
    const handles: Handles = {
      app: (cause) => cause ? this.appFor(this.scope, cause) : this.app,
      topic: (address, cause) => this.topic(address, cause),
    };
    const handleOf = (address: TopicAddress): Topic => this.topic(address);
    const { deliveries } = counters;
    const topics = this.topics = new TopicLifecycle({
      hub,
      engine,
      clock,
      flusher,
      events,
      deliveries,
      handleOf,
    });
    const contextFor = (
      connection: LiveConnection,
      topic: TopicAddress,
      cause?: Trigger,
    ): Context => {
      // A hook sees the packet that triggered it only if the packet came from the same connection.
      const call = cause instanceof Call && cause.connection === connection ? cause : undefined;
      return new extensions.Context(handles, connection, topic, topic.params, call);
    };
    const hooks = this.hooks = new TopicHooks({ events, deadline, handleOf, contextFor });
    const guards = new Guards({ clock, contextFor, globalRules: () => this.#pipeline.globalRules });
    const states: SubscribedStates = this.states = new SubscribedStates({
      states: engine.states,
      flusher,
      limits,
      sleeps: !!host.sleep,
      subscriptionsOf: (connection) => subscriptions.of(connection).subscriptions.values(),
    });
    const replies: ReplyParts = {
      states,
      engine,
      counters,
      hub,
      hooks,
      limits,
      gap: (each) => subscriptions.end(each, "gap"),
    };
    const subscriptions: Subscriptions = this.subscriptions = new Subscriptions({
      hub,
      topics,
      hooks,
      guards,
      rechecks,
      clock,
      engine,
      states,
      limits,
      replyTo: replyTo.bind(undefined, replies),
    });
    const reviews: AccessReview = this.reviews = new AccessReview({
      guards,
      rechecks,
      subscriptions,
      hub,
      hooks,
      router,
      deadline,
      events,
    });
    const reloads = this.reloads = new Reloads({ hub, engine, clock });

    // Dispatch
    const keyed = this.keyed = {
      engine,
      handlerMs,
      budget: new Budget(limits.keyBytes, clock),
    };
    const records = (engine.nodes.isAlone || host.sleep) && storage.driver.durable
      ? new StreamRecords(storage, !!host.sleep)
      : undefined;
    const streams = this.streams = new ResumableStreams({
      engine,
      clock,
      limits,
      records,
    });
    const contextOf = (call: Call): Context => {
      const { topic, params } = call.destination;
      return new extensions.Context(handles, call.connection, topic, params, call);
    };
    const pipeline = this.#pipeline = new Pipeline({
      router,
      guards,
      reviews,
      keyed,
      streams,
      calls: { events, clock, handlerMs, reviews, abandoned: this.abandoned, contextOf },
      builtIns: { subscriptions, history: { engine, limits } },
    });

    // Dependencies of the per-connection objects
    const forInboxes: InboxParts = {
      pipeline,
      limits,
      events,
      counters,
      refusalLog,
      resumableStreamsOf: (connection) => streams.runningFor(senderOf(connection)),
    };
    const forInputs: InputParts = { limits, events, counters };
    const forHandles: ConnectionHandleParts = {
      credentials,
      order: this.order,
      states,
      events,
      counters,
      timers: { clock, engine, events },
    };
    const forConnections: ConnectionParts = {
      settings,
      clock,
      flusher,
      turns,
      counters,
      refusalLog,
      requirement,
      owner: {
        attach(connection): Attached {
          const subscriber = subscriptions.register(connection);
          const inbox = new Inbox(forInboxes, subscriber);
          const input = new PacketInput(forInputs, connection, inbox);
          const handle = new extensions.Connection(forHandles, connection);
          return { handle, input, inbox, subscriptions: subscriber.subscriptions };
        },
        changed: (connection) => host.sleep?.changed(connection),
        tearDown: lifecycle.tearDown.bind(lifecycle),
        socketClosed: lifecycle.socketClosed.bind(lifecycle),
      },
    };

    // The application
    const newScope = (owner: string): Scope => new Scope({ phase, clock }, owner);
    const sockets = new FallbackSockets({ settings, clock, sleep: host.sleep });
    this.http = new Http({
      admissions,
      fallback: new Fallback({ settings, access, sockets, engine, phase, endpointAt }),
      access,
      engine,
      storage,
      events,
      phase,
      files,
      spa: settings.spa,
    });
    this.plugins = new Plugins({
      events,
      endpoints,
      newScope,
      appFor: (scope) => this.appFor(scope),
    });
    this.scope = newScope("The application");
    this.app = this.appFor(this.scope);
    const timers = this.timers = new AppTimers({ app: this.app, clock, engine, events, phase });
    this.operations = operationsOf({
      sockets,
      connections,
      subscriptions,
      reviews,
      reloads,
      hub,
      states,
      streams,
      engine,
      topics,
      timers,
      router,
      events,
      counters,
    });
  }

  get stopping(): boolean {
    return this.phase.stopping;
  }

  adopt(topics: readonly LingeringTopic[]): void {
    if (!this.stopping) this.topics.adopt(topics, this.router);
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
    const remove = this.#pipeline.use(added);
    for (const middleware of added) this.events.emit("middleware.registered", { middleware });
    return remove;
  }

  mount(prefix: string, routes: Routes, label: string, owner: object = {}): () => void {
    this.router.mount(prefix, routes, label, owner);
    this.#routesChanged();
    return () => void this.mount(prefix, {}, label, owner);
  }

  /** Replaces the application's own routes. Routes that plugins mounted are not affected. */
  setRoutes(routes: Routes): void {
    this.mount("/", routes, "topics/", this);
  }

  announce(url: string): void {
    this.phase.serving = true;
    this.events.emit("server.started", { url });
  }

  stop(): Promise<void> {
    this.phase.stopping = true;
    return this.#stopped ??= shutDown(this);
  }

  #routesChanged(): void {
    if (this.stopping) return;
    rebindTopics(this);
    if (this.phase.serving) {
      this.events.emit("server.reloaded", { routes: this.router.table() });
    }
  }
}
