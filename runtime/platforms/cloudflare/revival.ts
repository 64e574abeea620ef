import type { ConnectionFilter } from "../../api/connection.ts";
import type { Core } from "../../app/core.ts";
import { after } from "../../base/awaitable.ts";
import { Groups } from "../../collections/groups.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import { PackedHeaders } from "../../connections/packed-headers.ts";
import type { DormantConnections } from "../../connections/registry.ts";
import type { Socket } from "../../connections/socket.ts";
import type { DormantTopics } from "../../pubsub/hub.ts";
import { tryResolveTopic } from "../../pubsub/rebind.ts";
import { memberOf } from "../../pubsub/roster.ts";
import type { Subscription } from "../../pubsub/subscription.ts";
import type { TopicAddress } from "../../routing/resolve.ts";
import type { AlarmClock } from "./alarm-clock.ts";
import type { ProgressKeeping } from "./backing.ts";
import type { Sleepers } from "./sleepers.ts";
import { type SavedSubscription, saveSubscription, type Snapshot } from "./snapshot.ts";
import type { Sockets } from "./sockets.ts";
import type { HibernatingSocket } from "./workerd.ts";

interface Parts {
  readonly core: Core;
  readonly clock: AlarmClock;
  readonly sleepers: Sleepers;
  readonly sockets: Sockets;
  readonly progress: ProgressKeeping | undefined;
}

const NO_SOCKET: Socket = { send() {}, backlog: () => 0, close() {} };

/**
 * Recreates connections and topics after hibernation, each when it is first needed. No frame, event
 * or hook results, so to others they never left. A connection can be awake while its topics are
 * dormant (not yet recreated), but a topic wakes with all of its subscribers.
 */
export class Revival implements DormantTopics, DormantConnections {
  /** Set while connections are rechecked. A topic that wakes sends no state until it resolves. */
  pendingRecheck: Promise<void> | undefined;

  readonly #parts: Parts;
  /** The subscriptions that awake connections have to dormant topics. */
  readonly #dormant = new Map<Subscription, SavedSubscription>();
  readonly #byTopic = new Groups<string, Subscription>();
  /** What a connection's socket events must wait for: a recheck, or the restoring of its state. */
  readonly #restoring = new Map<LiveConnection, Promise<unknown>>();
  /** The subscriptions whose frames wait for an overdue recheck. */
  readonly #held = new Set<Subscription>();
  #lingers = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    const { core: { hub, connections, router, events } } = parts;
    hub.dormant = connections.dormant = this;
    for (const event of router.listenedTo()) {
      events.defer(event, () => {
        this.#wakeWhere(({ options }) => Object.hasOwn(options.on ?? {}, event));
        this.wakeLingering();
      });
    }
  }

  /** Runs `work` for a socket's message or close, in order, once its connection is restored. */
  onceAwake(ws: HibernatingSocket, work: (connection: LiveConnection | undefined) => void): void {
    const { core, sockets } = this.#parts;
    const connection = sockets.connectionOf(ws) ?? this.#revive(ws);
    if (!connection) return work(undefined);
    this.#holdIfOverdue(connection);
    core.rechecks.runDue();
    if (this.#dormant.size > 0) {
      // Wake topics with state first, so that a reply cannot overtake its handler's state changes.
      for (const each of core.subscriptions.of(connection).subscriptions.values()) {
        if (this.#dormant.get(each)?.state) this.wake(each.topic.name);
      }
    }
    const restoring = this.#restoring.get(connection);
    if (restoring) this.#delayEvents(connection, restoring.then(() => work(connection)));
    else work(connection);
  }

  /** Called if start-up fails. Held frames are lost, so their subscriptions end with `gap`. */
  abandon(): void {
    for (const each of this.#held) {
      if (each.holdsFrames) void this.#parts.core.subscriptions.end(each, "gap");
      each.releaseUnlessEnded();
    }
    this.#held.clear();
  }

  /** Recreates a connection whose socket has already closed, so that its clean-up can run. */
  reviveDeparted(snapshot: Snapshot): LiveConnection {
    return this.#connect(snapshot, (_, connect) => connect(NO_SOCKET));
  }

  /** Returns a subscription's saved form, or undefined once its topic has woken. */
  saved(subscription: Subscription): SavedSubscription | undefined {
    return this.#dormant.get(subscription);
  }

  save(subscription: Subscription): SavedSubscription {
    const { core, progress } = this.#parts;
    return this.saved(subscription) ??
      saveSubscription(core, subscription, progress?.keptBy(subscription));
  }

  /** Wakes everything with a deadline: topics with timers or state, and expiring credentials. */
  reschedule(): void {
    this.#wakeWhere(({ options }) => !!options.timers || !!options.state);
    this.#wakeExpired();
  }

  count(ip?: string): number {
    return this.#parts.sleepers.count(ip);
  }

  wakeMatching(filter: ConnectionFilter): void {
    for (const [ws] of this.#parts.sleepers.matching(filter)) this.#revive(ws);
  }

  names(): string[] {
    return [...new Set([...this.#parts.sleepers.topics(), ...this.#byTopic.keys()])];
  }

  has(name: string): boolean {
    return this.#byTopic.has(name) || this.#parts.sleepers.hasTopic(name);
  }

  wake(name: string): void {
    if (!this.has(name)) return;
    this.wakeMatching({ topic: name });
    const all = Array.from(
      this.#byTopic.get(name),
      (each) => [each, this.#dormant.get(each)!] as const,
    );
    this.#byTopic.deleteAll(name);
    this.#parts.clock.resume(() => {
      for (const [subscription, saved] of all) this.#open(subscription, saved);
    });
  }

  wakeLingering(): void {
    if (this.#lingers) return;
    this.#lingers = true;
    const { core } = this.#parts;
    // The list is in this object's own store, so the callback runs synchronously.
    after(core.engine.broker.lingering.list(), (topics) => core.adopt(topics));
  }

  #wakeWhere(wanted: (topic: TopicAddress) => boolean): void {
    for (const name of this.names()) if (wanted(this.#addressOf(name))) this.wake(name);
  }

  /** Wakes connections whose credentials expire within a second, so that one scan covers many. */
  #wakeExpired(): void {
    const { sleepers, clock } = this.#parts;
    let next = Infinity;
    for (const [ws, { expiresAt = Infinity }] of sleepers.matching({})) {
      if (expiresAt <= clock.now() + 1000) this.#revive(ws);
      else next = Math.min(next, expiresAt);
    }
    if (next < Infinity) clock.at(next, () => this.#wakeExpired());
  }

  #revive(ws: HibernatingSocket): LiveConnection | undefined {
    const { sleepers, sockets } = this.#parts;
    const saved = sleepers.take(ws);
    return saved &&
      this.#connect(saved.snapshot, (agreed, connect) => sockets.add(ws, agreed, connect, saved));
  }

  #connect(
    snapshot: Snapshot,
    onSocket: (
      subprotocol: string | undefined,
      connect: (socket: Socket) => LiveConnection,
    ) => LiveConnection,
  ): LiveConnection {
    const { core } = this.#parts;
    const { id, ip, path, search, endpoint, user, expiresAt, data } = snapshot;
    const headers = new PackedHeaders(snapshot.headers);
    const agreed = core.admissions.negotiateSubprotocol(headers.unpack(), endpoint);
    const arrival = { ip, path, search, endpoint, headers, ...agreed };
    const connection = onSocket(agreed.subprotocol, (socket) => core.connect(arrival, socket, id));
    connection.data = data;
    connection.credential = snapshot.credential;
    connection.checkedAt = snapshot.checkedAt;
    Object.assign(connection.input.state, snapshot.protocolState);
    core.lifecycle.resume(connection, user, expiresAt);
    for (const saved of snapshot.subscriptions) {
      const subscription = core.subscriptions.resume(connection, this.#addressOf(saved.topic));
      subscription.label = saved.label;
      subscription.alias = saved.alias;
      if (saved.meta !== undefined) {
        subscription.meta = saved.meta === null ? undefined : JSON.parse(saved.meta);
      }
      // Fix the member id now, because the connection may sign in before its topic wakes.
      subscription.member = memberOf(subscription);
      subscription.infoIsSet = saved.infoIsSet ?? false;
      this.#dormant.set(subscription, saved);
      this.#byTopic.add(saved.topic, subscription);
    }
    this.#holdIfOverdue(connection);
    return connection;
  }

  /** Holds back a connection's traffic until a recheck that it missed in hibernation has run. */
  #holdIfOverdue(connection: LiveConnection): void {
    const { rechecks, subscriptions } = this.#parts.core;
    const recheck = !connection.pendingRecheck && rechecks.overdue(connection);
    if (!recheck) return;
    const held = [...subscriptions.of(connection).subscriptions.values()];
    for (const each of held) {
      each.hold();
      this.#held.add(each);
    }
    connection.pendingRecheck = recheck.then(() => {
      connection.pendingRecheck = undefined;
      for (const each of held) if (this.#held.delete(each)) each.releaseUnlessEnded();
    });
    this.#delayEvents(connection, connection.pendingRecheck);
  }

  #open(subscription: Subscription, saved: SavedSubscription): void {
    const { info, own: [own] = [info], state, progress } = saved;
    const { topics, hub, states, subscriptions } = this.#parts.core;
    this.#dormant.delete(subscription);
    topics.add(subscription, "quietly");
    if (progress) this.#parts.progress?.woke(subscription, progress);
    hub.roster(subscription.topic.name)?.resume(subscription, info, own);
    if (!state) return;
    const waits = [this.pendingRecheck, subscription.connection.pendingRecheck].filter((wait) =>
      wait
    );
    const pendingRecheck = waits.length > 0 ? Promise.all(waits).then(() => {}) : undefined;
    // If restoring fails, `gap` makes the client subscribe again.
    const restored = states.restore(subscription, state, pendingRecheck)
      .catch(() => subscriptions.end(subscription, "gap"));
    this.#delayEvents(subscription.connection, restored);
  }

  #delayEvents(connection: LiveConnection, work: Promise<unknown>): void {
    const all: Promise<unknown> = Promise.allSettled([this.#restoring.get(connection), work])
      .then(() => this.#restoring.get(connection) === all && this.#restoring.delete(connection));
    this.#restoring.set(connection, all);
  }

  /** Resolves a topic name. If the current code rejects its params, the topic has no definition. */
  #addressOf(name: string): TopicAddress {
    return tryResolveTopic(this.#parts.core.router, name) ??
      {
        name,
        params: {},
        pattern: undefined,
        definition: undefined,
        options: {},
        guards: [],
        rules: [],
      };
  }
}
