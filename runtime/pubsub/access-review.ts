import type { AppEvents } from "../api/events.ts";
import type { UnsubscribeReason } from "../api/protocol.ts";
import type { Emitter } from "../base/emitter.ts";
import { isTransient, RouteError } from "../base/errors.ts";
import { Close } from "../connections/close-codes.ts";
import type { HookDeadline } from "../connections/deadline.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { Rechecks } from "../connections/rechecks.ts";
import { protectionOf, type TopicAddress } from "../routing/resolve.ts";
import type { Router } from "../routing/router.ts";
import type { Guards } from "./guards.ts";
import type { Hub } from "./hub.ts";
import type { GuardedStream, Subscriber } from "./subscriber.ts";
import type { Subscription } from "./subscription.ts";
import type { Subscriptions } from "./subscriptions.ts";
import type { TopicHooks } from "./topic-hooks.ts";

interface Parts {
  readonly guards: Guards;
  readonly rechecks: Rechecks;
  readonly subscriptions: Pick<Subscriptions, "of" | "end" | "remove">;
  readonly hub: Hub;
  readonly hooks: Pick<TopicHooks, "runPresence">;
  readonly router: Router;
  readonly deadline: HookDeadline;
  readonly events: Emitter<AppEvents>;
}

/** A `routine` review is the periodic one. After a sign-in, the `presence` hook runs again too. */
type Cause = "changed" | "signed in" | "routine";

/** Rechecks a connection's access to its subscriptions and streams, and ends those that fail. */
export class AccessReview {
  readonly #parts: Parts;
  /** Subscriptions and streams whose last routine check failed with a transient error. */
  readonly #undecided = new WeakSet<object>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Rechecks all of the connection's subscriptions and streams. Never rejects. */
  async review(connection: LiveConnection, cause: Cause = "changed"): Promise<void> {
    const subscriber = this.#parts.subscriptions.of(connection);
    if (cause !== "routine") subscriber.guardCache.clear();
    await this.#reviewAll(subscriber, cause);
    connection.changed();
  }

  /** Rechecks access. A change of user or roles (`identityChanged`) also reloads topics' `load` data. */
  async signedIn(connection: LiveConnection, identityChanged: boolean): Promise<void> {
    const { subscriptions } = this.#parts.subscriptions.of(connection);
    const loaded = identityChanged
      ? [...subscriptions.values()].filter((each) => each.reached("answering"))
      : [];
    await this.review(connection, "signed in");
    for (const each of loaded) each.reload();
  }

  /** Rechecks the subscriptions and streams that one guard covers. Never rejects. */
  reviewBelow(subscriber: Subscriber, guard: TopicAddress): Promise<unknown> {
    return this.#reviewAll(subscriber, "changed", guard.name);
  }

  /** Removes a connection from a topic, even mid-subscribe, and rechecks the topics below it. */
  async revoke(
    connection: LiveConnection,
    topic: TopicAddress,
    reason: UnsubscribeReason,
  ): Promise<void> {
    const { subscriptions, guards } = this.#parts;
    const subscriber = subscriptions.of(connection);
    subscriber.guardCache.drop(topic);
    // Invalidate running guard checks only for `forbidden`. A guard may itself unsubscribe its
    // connection from another topic, which must not make that guard run again.
    if (reason === "forbidden" && topic.guards.length > 0) subscriber.guardCache.version++;
    if (reason === "forbidden" && guards.anyApply(topic)) {
      for (const stream of [...subscriber.streams ?? []]) {
        if (stream.destination.topic?.name !== topic.name) continue;
        stream.abandon(new RouteError("forbidden", `No access to ${topic.name}.`));
      }
    }
    await Promise.all([
      subscriptions.remove(connection, topic.name, reason),
      this.reviewBelow(subscriber, topic),
    ]);
  }

  /**
   * Includes a stream in access reviews until the returned function is called. `passedAt` is the
   * guard cache's version when its guards passed. If that is stale, the stream is rechecked now.
   */
  follow(subscriber: Subscriber, stream: GuardedStream, passedAt: number | undefined): () => void {
    const { guards, rechecks } = this.#parts;
    (subscriber.streams ??= new Set()).add(stream);
    if (guards.anyApply(protectionOf(stream.destination.steps))) {
      rechecks.watch(subscriber.connection);
      if (passedAt !== subscriber.guardCache.version) {
        void this.#reviewStream(subscriber, stream, "changed");
      }
    }
    return () => void subscriber.streams!.delete(stream);
  }

  /** Checks against the current routes, or the original guards if the route has been removed. */
  async #reviewStream(subscriber: Subscriber, stream: GuardedStream, cause: Cause): Promise<void> {
    const { router, guards } = this.#parts;
    const { route } = stream.destination;
    const refusal = await this.#refusal(stream, cause, route, () => {
      const current = router.destination(route);
      const protection = protectionOf((current.action ? current : stream.destination).steps);
      return guards.check(subscriber, protection, route, { cause: stream });
    });
    if (refusal) stream.abandon(refusal);
  }

  #reviewAll(subscriber: Subscriber, cause: Cause, below?: string): Promise<unknown> {
    const isWanted = (topic: TopicAddress | undefined): boolean =>
      below === undefined || !!topic?.guards.some(({ name }) => name === below);
    return Promise.all([
      ...[...subscriber.subscriptions.values()].filter(({ topic }) => isWanted(topic))
        .map((each) => this.#reviewSubscription(each, cause)),
      ...[...subscriber.streams ?? []].filter(({ destination }) => isWanted(destination.topic))
        .map((each) => this.#reviewStream(subscriber, each, cause)),
    ]);
  }

  async #reviewSubscription(subscription: Subscription, cause: Cause): Promise<void> {
    const { hub, hooks, guards, subscriptions, rechecks } = this.#parts;
    const { subscriber, topic, meta, alias } = subscription;
    const presents = cause === "signed in" && topic.options.presence;
    if (guards.anyApply(topic)) rechecks.watch(subscription.connection);
    else if (!presents) return;
    if (presents) hub.dormant?.wake(topic.name);
    const refusal = await this.#refusal(subscription, cause, topic.name, async () => {
      await guards.check(subscriber, topic, topic.name, { meta });
      if (presents && subscription.member !== undefined && meta && !alias) {
        await hooks.runPresence(subscription, hub.roster(topic.name));
      }
    });
    if (!refusal) return;
    if (meta && !isTransient(refusal)) return await subscriptions.end(subscription, "forbidden");
    // End with `gap`, so that the client subscribes again and resends any `meta` that was too large
    // to keep. A client that cannot resubscribe is made to reconnect, or it would miss events.
    const { connection, protocol, ended } = subscription;
    await subscriptions.end(subscription, "gap");
    if (ended || (protocol.recovers && topic.definition)) return;
    connection.closeRetryable(Close.reconnect, refusal.message);
  }

  /** Runs `check`. Returns the error that should end `holder`, or undefined if it may continue. */
  async #refusal(
    holder: { readonly connection: LiveConnection },
    cause: Cause,
    topic: string,
    check: () => Promise<void>,
  ): Promise<RouteError | undefined> {
    const { deadline, events } = this.#parts;
    const { connection } = holder;
    try {
      await deadline.bound(connection, "authorize", check());
      this.#undecided.delete(holder);
    } catch (error) {
      if (!(error instanceof RouteError)) {
        events.report(error, { source: "authorize", connection: connection.handle, topic });
      }
      // Tolerate one transient failure, such as a brief database outage, but not two in a row.
      if (isTransient(error) && cause === "routine" && !this.#undecided.has(holder)) {
        return void this.#undecided.add(holder);
      }
      return error instanceof RouteError
        ? error
        : new RouteError("unavailable", `Access to ${topic} could not be checked.`);
    }
  }
}
