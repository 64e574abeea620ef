import type { Context } from "../api/context.ts";
import type { AppEvents } from "../api/events.ts";
import type { EndReason, Topic } from "../api/topic.ts";
import { DONE } from "../base/awaitable.ts";
import type { Emitter } from "../base/emitter.ts";
import { RouteError } from "../base/errors.ts";
import type { HookDeadline } from "../connections/deadline.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import { toMarkedJson } from "../json/marked-json.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import type { Roster } from "./roster.ts";
import type { Subscription } from "./subscription.ts";
import type { Trigger } from "./trigger.ts";

interface Parts {
  readonly events: Emitter<AppEvents>;
  readonly deadline: HookDeadline;
  handleOf(address: TopicAddress): Topic;
  contextFor(connection: LiveConnection, topic: TopicAddress, cause?: Trigger): Context;
}

/** Runs a topic's hooks, and emits `connection.subscribed` and `connection.unsubscribed`. */
export class TopicHooks {
  readonly #parts: Parts;
  /** Subscriptions whose `connection.subscribed` event waits for their connection to open. */
  readonly #unannounced = new Set<Subscription>();
  readonly #leaving = new Set<Promise<unknown>>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  runPresence(subscription: Subscription, roster: Roster | undefined, cause?: Trigger): unknown {
    const { connection, topic } = subscription;
    const run = async (): Promise<void> => {
      if (subscription.ended) return;
      const c = this.#parts.contextFor(connection, topic, cause);
      if (!cause) Object.assign(c.meta, subscription.meta);
      const info = toMarkedJson(await topic.options.presence!(c));
      if (!subscription.ended) await roster!.enter(subscription, info);
    };
    return this.#parts.deadline.bound(connection, "presence", run());
  }

  onSubscribe(subscription: Subscription, cause: Trigger | undefined): unknown {
    const { connection, topic } = subscription;
    const { deadline, contextFor } = this.#parts;
    subscription.advanceTo("inHook");
    return deadline.bound(
      connection,
      "onSubscribe",
      topic.options.onSubscribe?.(contextFor(connection, topic, cause)),
    );
  }

  async load({ connection, topic }: Subscription, cause: Trigger | undefined): Promise<unknown> {
    const { deadline, contextFor, events } = this.#parts;
    try {
      const c = contextFor(connection, topic, cause);
      return await deadline.bound(connection, "load", topic.options.load!(c));
    } catch (error) {
      if (error instanceof RouteError) throw error;
      events.report(error, { source: "load", connection: connection.handle, topic: topic.name });
      throw new RouteError("unavailable", `The data of ${topic.name} could not be loaded.`);
    }
  }

  subscribed(subscription: Subscription): void {
    const { connection, topic } = subscription;
    const { events, handleOf } = this.#parts;
    if (subscription.ended) return;
    subscription.advanceTo("subscribed");
    this.#unannounced.add(subscription);
    connection.onceOpen(() => {
      if (!this.#unannounced.delete(subscription)) return;
      events.emit("connection.subscribed", {
        connection: connection.handle,
        topic: handleOf(topic),
      });
    });
  }

  /** The promise waits for `onUnsubscribe`, and never rejects. */
  unsubscribed(subscription: Subscription, reason: EndReason): Promise<void> {
    const { connection: { handle: connection }, topic } = subscription;
    const { events, handleOf } = this.#parts;
    if (!this.#unannounced.delete(subscription) && subscription.reached("subscribed")) {
      events.emit("connection.unsubscribed", { connection, topic: handleOf(topic), reason });
    }
    return this.#runOnUnsubscribe(subscription);
  }

  async settled(): Promise<void> {
    await Promise.all(this.#leaving);
  }

  #runOnUnsubscribe(subscription: Subscription): Promise<void> {
    const { connection, topic, setUp } = subscription;
    if (!subscription.reached("inHook") || !topic.options.onUnsubscribe) return DONE;
    const run = (): Promise<void> =>
      this.#parts.events.attempt(
        () => topic.options.onUnsubscribe!(this.#parts.contextFor(connection, topic)),
        { source: "onUnsubscribe", connection: connection.handle, topic: topic.name },
      );
    // `onUnsubscribe` undoes `onSubscribe`, so it waits for set-up to finish.
    const running = setUp ? setUp.then(run, run) : run();
    this.#leaving.add(running);
    running.then(() => this.#leaving.delete(running));
    // Do not wait during set-up, or an `onSubscribe` that unsubscribes would deadlock.
    return setUp ? DONE : running;
  }
}
