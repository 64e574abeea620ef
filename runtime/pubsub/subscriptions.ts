import type { UnsubscribeReason } from "../api/protocol.ts";
import type { Position } from "../api/store-driver.ts";
import type { EndReason } from "../api/topic.ts";
import type { Core } from "../app/core.ts";
import { DONE } from "../base/awaitable.ts";
import { isPassing, limitExceeded, RouteError } from "../base/errors.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import { connectionClosed, noCredentials } from "../connections/refusals.ts";
import type { Call } from "../dispatch/call.ts";
import { hookContext } from "../app/handles/context.ts";
import { hookInTime } from "../connections/deadline.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { replyTo, type SubscribeReply } from "./subscribe-reply.ts";
import { authorizeAll } from "./guards.ts";
import { Subscription } from "./subscription.ts";

/** A guard is asked again when access changed while it was deciding, but not without end. */
const MOST_ROUNDS = 3;

/** Starts and ends subscriptions, and runs their hooks. */
export class Subscriptions {
  readonly #core: Core;
  readonly #leaving = new Set<Promise<unknown>>();

  constructor(core: Core) {
    this.#core = core;
  }

  /** Answers `$subscribe`. The pipeline has asked the guards already. */
  async request(call: Call, since: Position | undefined): Promise<object> {
    const { connection, destination: { topic }, passesVersion } = call;
    const subscription = await this.#establish(connection, topic!, call, passesVersion);
    subscription.label = call.packet.label;
    const { msg, json, start } = await this.#replyTo(subscription, since);
    // Middleware can still delay the reply, or turn it into an error.
    const settle = (succeeded: boolean): void => {
      if (succeeded) subscription.release(start);
      else this.end(subscription, "failed");
    };
    if (call.ended) settle(false);
    else call.afterAnswer = settle;
    call.serialised = { value: msg, json };
    return msg;
  }

  /** Subscribes a connection on the application's word. */
  async add(
    connection: LiveConnection,
    topic: TopicAddress,
    cause?: Call,
    label?: string,
  ): Promise<void> {
    const subscription = await this.#establish(connection, topic, cause, undefined, label);
    if (subscription.answered) return;
    const { json } = await this.#replyTo(subscription, undefined);
    connection.onceOpen(() => {
      connection.send({ type: "subscribed", topic: topic.name, json, label: subscription.label });
      subscription.release(undefined);
    });
  }

  remove(connection: LiveConnection, name: string, reason: EndReason): Promise<void> {
    const subscription = connection.subscriptions.get(name);
    return subscription ? this.end(subscription, reason) : DONE;
  }

  /** Shuts a connection out, even one that is still being let in. Topics below are checked again. */
  async revoke(
    connection: LiveConnection,
    topic: TopicAddress,
    reason: UnsubscribeReason,
  ): Promise<void> {
    connection.passes.revoke(topic);
    // A guard may take its connection out of another topic, and must not be asked again for that.
    if (reason === "forbidden" && topic.guards.length > 0) connection.passes.version++;
    const removed = this.remove(connection, topic.name, reason);
    const below = [...connection.subscriptions.values()]
      .filter((each) => each.topic.guards.some(({ name }) => name === topic.name));
    await Promise.all([removed, ...below.map((each) => this.#review(each))]);
  }

  /** Asks the guards again. If the connection has `signedIn`, it asks `presence` again too. */
  async review(connection: LiveConnection, signedIn?: "signed in"): Promise<void> {
    connection.passes.forget();
    await Promise.all(
      [...connection.subscriptions.values()].map((each) => this.#review(each, signedIn)),
    );
    connection.changed();
  }

  /** Takes effect at once. The promise is for `onUnsubscribe`, and never rejects. */
  end(subscription: Subscription, reason: EndReason): Promise<void> {
    if (subscription.ended) return DONE;
    subscription.ended = true;
    const { connection, topic } = subscription;
    const { hub, events } = this.#core;
    connection.subscriptions.delete(topic.name);
    connection.passes.release(topic);
    hub.remove(subscription);
    subscription.uncountHeld();
    const known = reason === "left" || reason === "disconnected" || reason === "failed";
    if (!known) subscription.dismiss(reason);
    if (subscription.announced) {
      events.emit("connection.unsubscribed", {
        connection: connection.handle,
        topic: this.#core.topic(topic),
        reason,
      });
    }
    const hook = this.#runOnUnsubscribe(subscription);
    hub.closeIfEmpty(topic.name);
    return hook;
  }

  /** Resolves when the `onUnsubscribe` hooks that are running have finished. */
  async settled(): Promise<void> {
    await Promise.all(this.#leaving);
  }

  /** `passedAt` is the version of the connection's passes at which the guards said yes, if any. */
  async #establish(
    connection: LiveConnection,
    topic: TopicAddress,
    cause: Call | undefined,
    passedAt: number | undefined,
    label?: string,
  ): Promise<Subscription> {
    for (
      let round = 0;
      topic.guards.length > 0 && passedAt !== connection.passes.version;
      round++
    ) {
      if (round === MOST_ROUNDS) throw new RouteError("unavailable", "Access keeps changing.");
      passedAt = connection.passes.version;
      await authorizeAll(connection, topic, cause);
    }
    if (connection.status === "closed") throw connectionClosed();
    if (connection.barred) throw noCredentials();
    const subscription = connection.subscriptions.get(topic.name) ??
      this.#begin(connection, topic, cause, label);
    await subscription.setUp;
    if (subscription.ended) throw endedEarly(topic);
    return subscription;
  }

  #begin(
    connection: LiveConnection,
    topic: TopicAddress,
    cause: Call | undefined,
    label: string | undefined,
  ): Subscription {
    const { hub, settings: { limits } } = this.#core;
    if (connection.subscriptions.size >= limits.subscriptions) {
      throw limitExceeded("subscriptions", limits.subscriptions);
    }
    const subscription = new Subscription(connection, topic);
    subscription.label = label ?? (cause?.destination.verb ? cause.packet.label : undefined);
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    subscription.setUp = promise;
    connection.subscriptions.set(topic.name, subscription);
    connection.passes.grant(topic);
    hub.add(subscription);
    this.#setUp(subscription, cause).finally(() => subscription.setUp = undefined)
      .then(resolve, (error) => {
        this.end(subscription, "failed");
        reject(error);
      });
    return subscription;
  }

  async #setUp(subscription: Subscription, cause: Call | undefined): Promise<void> {
    const { connection, topic } = subscription;
    const { engine, hub, events } = this.#core;
    const { history, presence } = topic.options;
    const watching = subscription.ended
      ? undefined
      : engine.watch(topic.name, { history: !!history, presence: !!presence });
    if (watching) await watching;
    // The position comes first, so that what `onSubscribe` publishes reaches this subscriber too.
    if (history) {
      subscription.began = await engine.position(topic.name);
      hub.reached(topic.name, subscription.began);
    }
    if (presence) {
      await hookInTime(connection, "presence", this.#present(subscription, cause));
    }
    if (subscription.ended) return;
    subscription.hooked = true;
    await hookInTime(
      connection,
      "onSubscribe",
      topic.options.onSubscribe?.(hookContext(connection, topic, cause)),
    );
    connection.onceOpen(() => {
      if (subscription.ended) return;
      subscription.announced = true;
      const event = { connection: connection.handle, topic: this.#core.topic(topic) };
      events.emit("connection.subscribed", event);
    });
  }

  async #present(subscription: Subscription, cause?: Call): Promise<void> {
    const { connection, topic } = subscription;
    if (subscription.ended) return;
    const c = hookContext(connection, topic, cause);
    if (cause) subscription.meta = isSmall(c.meta) ? c.meta : undefined;
    else Object.assign(c.meta, subscription.meta);
    const info = JSON.stringify(await topic.options.presence!(c));
    if (!subscription.ended) await this.#core.hub.roster(topic.name)!.enter(subscription, info);
  }

  async #replyTo(subscription: Subscription, since: Position | undefined): Promise<SubscribeReply> {
    subscription.answered = true;
    subscription.hold();
    try {
      const reply = await replyTo(subscription, since);
      if (subscription.ended) throw endedEarly(subscription.topic);
      return reply;
    } catch (error) {
      this.end(subscription, "failed");
      throw error;
    }
  }

  async #review(subscription: Subscription, signedIn?: "signed in"): Promise<void> {
    const { connection, topic, member } = subscription;
    const { version } = connection.passes;
    try {
      await hookInTime(connection, "authorize", authorizeAll(connection, topic, undefined));
      if (!subscription.ended && version === connection.passes.version) {
        connection.passes.grant(topic);
      }
      if (member !== undefined && signedIn && subscription.meta) {
        await hookInTime(connection, "presence", this.#present(subscription));
      }
    } catch (error) {
      if (!(error instanceof RouteError)) {
        const place = { source: "authorize", connection: connection.handle, topic: topic.name };
        this.#core.events.report(error, place);
      }
      // A guard that could not decide has refused nobody. After `gap`, a client asks again.
      await this.end(subscription, isPassing(error) ? "gap" : "forbidden");
    }
  }

  #runOnUnsubscribe({ connection, topic, setUp, hooked }: Subscription): Promise<void> {
    if (!hooked || !topic.options.onUnsubscribe) return DONE;
    const run = (): Promise<void> =>
      this.#core.events.attempt(
        () => topic.options.onUnsubscribe!(hookContext(connection, topic)),
        { source: "onUnsubscribe", connection: connection.handle, topic: topic.name },
      );
    // It undoes what `onSubscribe` did, so it has to come second.
    const running = setUp ? setUp.then(run, run) : run();
    this.#leaving.add(running);
    running.then(() => this.#leaving.delete(running));
    // An `onSubscribe` that itself unsubscribes would otherwise wait for its own end.
    return setUp ? DONE : running;
  }
}

function endedEarly({ name }: TopicAddress): RouteError {
  return new RouteError("unavailable", `The subscription to ${name} ended as it began.`);
}

/** Whether each subscription can keep a copy. */
function isSmall(meta: object): boolean {
  try {
    return JSON.stringify(meta).length <= 4096;
  } catch {
    // Middleware has put something there that is no data.
    return false;
  }
}
