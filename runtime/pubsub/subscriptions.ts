import type { Limits } from "../api/settings.ts";
import type { EndReason } from "../api/topic.ts";
import { DONE } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import { limitExceeded, RouteError } from "../base/errors.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Rechecks } from "../connections/rechecks.ts";
import { connectionClosed, noCredentials } from "../connections/refusals.ts";
import type { Engine, TopicFeatures } from "../engines/engine.ts";
import { toJson } from "../json/json.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import type { Guards } from "./guards.ts";
import type { Hub } from "./hub.ts";
import type { SubscribedStates } from "./state/subscribed-states.ts";
import type { SubscribeReply, SubscribeRequest } from "./subscribe-reply.ts";
import { Subscriber } from "./subscriber.ts";
import { Subscription } from "./subscription.ts";
import type { TopicHooks } from "./topic-hooks.ts";
import type { TopicLifecycle } from "./topic-lifecycle.ts";
import type { Trigger } from "./trigger.ts";

/** How many times guards may run for one subscribe, if access keeps changing while they run. */
const MAX_ROUNDS = 3;
const MAX_KEPT_META = 4096;

interface Parts {
  readonly hub: Hub;
  readonly topics: TopicLifecycle;
  readonly hooks: TopicHooks;
  readonly guards: Guards;
  readonly rechecks: Rechecks;
  readonly clock: Clock;
  readonly engine: Pick<Engine, "broker" | "nodes">;
  readonly states: Pick<SubscribedStates, "follow" | "flush" | "end">;
  readonly limits: Limits;
  replyTo(
    subscription: Subscription,
    request: SubscribeRequest,
    cause: Trigger | undefined,
  ): Promise<SubscribeReply>;
}

interface Terms {
  /** The guard cache's version when the guards passed. Undefined if they have not run. */
  readonly passedAt?: number | undefined;
  readonly label?: string | undefined;
  /** Whether the client has a position from an earlier subscription. */
  readonly isReturning?: boolean;
}

export class Subscriptions {
  readonly #parts: Parts;
  readonly #subscribers = new WeakMap<LiveConnection, Subscriber>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  register(connection: LiveConnection): Subscriber {
    const subscriber = new Subscriber(connection, this.#parts.limits.backlogBytes);
    this.#subscribers.set(connection, subscriber);
    return subscriber;
  }

  of(connection: LiveConnection): Subscriber {
    return this.#subscribers.get(connection)!;
  }

  /**
   * Handles a client's `$subscribe`. `passedAt` is the guard cache's version when its guards
   * passed. Events are buffered until the caller has sent the reply and called `confirm`.
   */
  async request(
    cause: Trigger,
    passedAt: number | undefined,
    request: SubscribeRequest,
  ): Promise<[Subscription, SubscribeReply]> {
    const subscription = await this.#establish(
      cause.connection,
      cause.destination.topic!,
      cause,
      { passedAt, isReturning: !!request.since },
    );
    subscription.label = cause.packet.label;
    return [subscription, await this.#replyTo(subscription, request, cause)];
  }

  /** Starts delivery. Call it once the subscribe reply has been sent. */
  confirm(subscription: Subscription, { start, state }: SubscribeReply): void {
    subscription.release(start);
    if (state) this.#parts.states.follow(subscription, { ...state, waits: true });
  }

  /** Undoes a failed subscribe request. A subscription that was already live continues. */
  refuse(subscription: Subscription): void {
    if (subscription.reached("live")) subscription.release(undefined);
    else this.end(subscription, "failed");
  }

  /** Restores a connection's subscription after hibernation. Its topic is restored separately. */
  resume(connection: LiveConnection, topic: TopicAddress): Subscription {
    const subscription = Subscription.resumed(this.of(connection), topic);
    this.#enter(subscription);
    return subscription;
  }

  /** Subscribes a connection at the application's request. */
  async add(
    connection: LiveConnection,
    topic: TopicAddress,
    cause?: Trigger,
    label?: string,
  ): Promise<void> {
    const subscription = await this.#establish(connection, topic, cause, { label });
    if (subscription.reached("answering")) return;
    const reply = await this.#replyTo(subscription, {}, cause);
    const json = reply.json ?? toJson(reply.msg);
    connection.onceOpen(() => {
      connection.send({ type: "subscribed", topic: topic.name, json, label: subscription.label });
      subscription.release(undefined);
    });
  }

  remove(connection: LiveConnection, name: string, reason: EndReason): Promise<void> {
    const subscription = this.of(connection).subscriptions.get(name);
    return subscription ? this.end(subscription, reason) : DONE;
  }

  endAll(connection: LiveConnection, reason: EndReason): void {
    for (const each of [...this.of(connection).subscriptions.values()]) this.end(each, reason);
  }

  /** Ends every subscription to a topic, and removes the topic's `on` listeners. */
  async closeTopic(name: string): Promise<void> {
    const { hub, topics } = this.#parts;
    const hooks = hub.subscriptionsTo(name).map((each) => this.end(each, "closed"));
    topics.forget(name);
    await Promise.all(hooks);
  }

  /** Ends the subscription at once. The promise waits for `onUnsubscribe`, and never rejects. */
  end(subscription: Subscription, reason: EndReason): Promise<void> {
    if (subscription.ended) return DONE;
    const { subscriber, topic } = subscription;
    const { hub, topics, hooks, states } = this.#parts;
    hub.dormant?.wake(topic.name);
    if (reason === "closed" || reason === "forbidden") states.flush(subscription);
    subscription.advanceTo("ended");
    subscriber.subscriptions.delete(topic.name);
    subscriber.guardCache.drop(topic);
    topics.remove(subscription);
    states.end(subscription);
    subscription.uncountHeld();
    const known = reason === "left" || reason === "disconnected" || reason === "failed";
    if (!known) subscription.dismiss(reason);
    const hook = hooks.unsubscribed(subscription, reason);
    topics.closeIfEmpty(topic.name);
    return hook;
  }

  async #establish(
    connection: LiveConnection,
    topic: TopicAddress,
    cause: Trigger | undefined,
    { passedAt, ...terms }: Terms,
  ): Promise<Subscription> {
    if (connection.endpoint.isOwnedElsewhere(topic.name)) {
      throw new RouteError("forbidden", `${topic.name} belongs to another endpoint.`);
    }
    const [subscriber, { guards }] = [this.of(connection), this.#parts];
    for (
      let round = 0;
      guards.anyApply(topic) && passedAt !== subscriber.guardCache.version;
      round++
    ) {
      if (round === MAX_ROUNDS) throw new RouteError("unavailable", "Access keeps changing.");
      passedAt = subscriber.guardCache.version;
      await guards.check(subscriber, topic, topic.name, { cause });
    }
    if (connection.status === "closed") throw connectionClosed();
    if (connection.isBlocked) throw noCredentials();
    this.#parts.hub.dormant?.wake(topic.name);
    const subscription = subscriber.subscriptions.get(topic.name) ??
      this.#begin(subscriber, topic, cause, terms);
    await subscription.setUp;
    if (subscription.ended) throw endedEarly(topic);
    return subscription;
  }

  #begin(
    subscriber: Subscriber,
    topic: TopicAddress,
    cause: Trigger | undefined,
    { label, isReturning = false }: Terms,
  ): Subscription {
    const { limits, clock } = this.#parts;
    if (subscriber.subscriptions.size >= limits.subscriptions) {
      throw limitExceeded("subscriptions", limits.subscriptions);
    }
    const subscription = new Subscription(subscriber, topic);
    const asked = cause?.destination.verb ? cause.packet : undefined;
    subscription.label = label ?? asked?.label;
    subscription.alias = asked?.member;
    if (cause?.connection === subscriber.connection && needsMetaLater(subscription)) {
      subscription.meta = isSmall(cause.meta) ? cause.meta : undefined;
    }
    subscriber.guardCache.begin(topic, clock.now());
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    subscription.setUp = promise;
    this.#enter(subscription);
    this.#parts.topics.add(subscription);
    // Clearing `setUp` and ending must be one step, or a second request could take it for set up.
    this.#setUp(subscription, cause, isReturning).then(
      () => resolve(subscription.setUp = undefined),
      (error) => {
        subscription.setUp = undefined;
        this.end(subscription, "failed");
        reject(error);
      },
    );
    return subscription;
  }

  async #setUp(
    subscription: Subscription,
    cause: Trigger | undefined,
    isReturning: boolean,
  ): Promise<void> {
    const { topic } = subscription;
    const { engine, hub, hooks } = this.#parts;
    const { history, presence } = topic.options;
    const watching = subscription.ended
      ? undefined
      : engine.broker.watch(topic.name, watchingOf(topic));
    if (watching) await watching;
    // Read the position first, so that what `onSubscribe` publishes reaches this subscriber too.
    if (history) {
      subscription.began = await engine.broker.position(topic.name, history, isReturning);
      // If this node lags, the buffer may hold frames that the client got from its previous node.
      if (isReturning && !engine.nodes.isAlone) subscription.dropUnrecorded();
      hub.notePosition(topic.name, subscription.began);
    }
    if (presence) await hooks.runPresence(subscription, hub.roster(topic.name), cause);
    if (subscription.ended) return;
    await hooks.onSubscribe(subscription, cause);
    hooks.subscribed(subscription);
  }

  #enter(subscription: Subscription): void {
    const { subscriber, topic } = subscription;
    subscriber.subscriptions.set(topic.name, subscription);
    if (this.#parts.guards.anyApply(topic)) this.#parts.rechecks.watch(subscriber.connection);
  }

  async #replyTo(
    subscription: Subscription,
    request: SubscribeRequest,
    cause: Trigger | undefined,
  ): Promise<SubscribeReply> {
    subscription.advanceTo("answering");
    subscription.hold();
    try {
      const { ended, topic } = subscription;
      // Watch again, because after hibernation the engine may have to refetch the member list.
      const watching = subscription.reached("live") && !ended &&
        this.#parts.engine.broker.watch(topic.name, watchingOf(topic));
      if (watching) await watching;
      const reply = await this.#parts.replyTo(subscription, request, cause);
      if (subscription.ended) throw endedEarly(subscription.topic);
      return reply;
    } catch (error) {
      this.refuse(subscription);
      throw error;
    }
  }
}

function watchingOf({ options: { history, presence, state } }: TopicAddress): TopicFeatures {
  return { history: !!history, presence: !!presence, state: !!state };
}

/** Whether a guard or `presence` may run again later, and so will need the packet's `meta`. */
function needsMetaLater({ topic, alias }: Subscription): boolean {
  return topic.guards.length > 0 || (!!topic.options.presence && alias === undefined);
}

function isSmall(meta: object): boolean {
  try {
    return JSON.stringify(meta).length <= MAX_KEPT_META;
  } catch {
    // Middleware has added something that cannot be serialised.
    return false;
  }
}

function endedEarly({ name }: TopicAddress): RouteError {
  return new RouteError("unavailable", `The subscription to ${name} ended as it began.`);
}
