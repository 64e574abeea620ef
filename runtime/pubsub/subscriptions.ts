import type { Core } from "../app/core.ts";
import { DONE, promised } from "../awaitable.ts";
import { connectionClosed, type LiveConnection } from "../connections/live-connection.ts";
import type { Call } from "../dispatch/call.ts";
import { hookContext } from "../dispatch/context.ts";
import { limitExceeded, RouteError } from "../errors.ts";
import type { UnsubscribeReason } from "../protocols/protocol.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { authorizeAll } from "./guards.ts";
import { Subscription } from "./subscription.ts";

/** Why a subscription ended. The client is sent `unsubscribed` unless it already knows. */
export type EndReason = UnsubscribeReason | "left" | "disconnected" | "failed";

/** Starts and ends subscriptions, and runs their hooks. */
export class Subscriptions {
  readonly #core: Core;
  readonly #leaving = new Set<Promise<unknown>>();

  constructor(core: Core) {
    this.#core = core;
  }

  /** Answers `$subscribe`. The pipeline has asked the guards already. */
  async request(call: Call): Promise<object> {
    const { connection, destination: { topic }, passesVersion } = call;
    const subscription = await this.#establish(connection, topic!, call, passesVersion);
    // Middleware can still delay the reply, or turn it into an error.
    const settle = (succeeded: boolean): void => {
      if (succeeded) subscription.confirm();
      else if (!subscription.confirmed) this.end(subscription, "failed");
    };
    if (call.ended) settle(false);
    else call.afterAnswer = settle;
    return {};
  }

  /** Subscribes a connection on the application's word. */
  async add(connection: LiveConnection, topic: TopicAddress, cause?: Call): Promise<void> {
    const subscription = await this.#establish(connection, topic, cause, undefined);
    connection.onceOpen(() => {
      if (subscription.confirmed || subscription.ended) return;
      connection.send({ type: "subscribed", topic: topic.name, json: "{}" });
      subscription.confirm();
    });
  }

  /** Answers `$unsubscribe`. */
  leave(connection: LiveConnection, name: string): Promise<void> {
    const subscription = connection.subscriptions.get(name);
    return subscription ? this.end(subscription, "left") : DONE;
  }

  /** Unsubscribes a connection on the application's word, even one that is still being let in. */
  remove(
    connection: LiveConnection,
    topic: TopicAddress,
    reason: UnsubscribeReason,
  ): Promise<void> {
    connection.passes.revoke(topic);
    const subscription = connection.subscriptions.get(topic.name);
    return subscription ? this.end(subscription, reason) : DONE;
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
  ): Promise<Subscription> {
    while (topic.guards.length > 0 && passedAt !== connection.passes.version) {
      passedAt = connection.passes.version;
      await authorizeAll(connection, topic, cause);
    }
    if (connection.status === "closed") throw connectionClosed();
    const subscription = connection.subscriptions.get(topic.name) ??
      this.#begin(connection, topic, cause);
    await subscription.setUp;
    if (!subscription.ended) return subscription;
    throw new RouteError("unavailable", `The subscription to ${topic.name} ended as it began.`);
  }

  #begin(connection: LiveConnection, topic: TopicAddress, cause: Call | undefined): Subscription {
    const { hub, events, settings: { limits } } = this.#core;
    if (connection.subscriptions.size >= limits.subscriptions) {
      throw limitExceeded("subscriptions", limits.subscriptions);
    }
    const subscription = new Subscription(connection, topic);
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    subscription.setUp = promise;
    connection.subscriptions.set(topic.name, subscription);
    connection.passes.grant(topic);
    hub.add(subscription);
    promised(() => topic.options.onSubscribe?.(hookContext(connection, topic, cause))).then(() => {
      subscription.setUp = undefined;
      connection.onceOpen(() => {
        if (subscription.ended) return;
        subscription.announced = true;
        const event = { connection: connection.handle, topic: this.#core.topic(topic) };
        events.emit("connection.subscribed", event);
      });
      resolve();
    }, (error) => {
      subscription.setUp = undefined;
      this.end(subscription, "failed");
      reject(error);
    });
    return subscription;
  }

  #runOnUnsubscribe({ connection, topic, setUp }: Subscription): Promise<void> {
    if (!topic.options.onUnsubscribe) return DONE;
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
