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
  readonly hooks: Pick<TopicHooks, "present">;
  readonly router: Router;
  readonly deadline: HookDeadline;
  readonly events: Emitter<AppEvents>;
}

/** A review is `routine` if only time has passed. After a sign-in, `presence` is asked again too. */
type Cause = "changed" | "signed in" | "routine";

/** Asks again whether a connection may have its subscriptions and streams, and ends those that it may not. */
export class AccessReview {
  readonly #parts: Parts;
  /** The subscriptions and streams on which a guard could not decide at the last routine review. */
  readonly #undecided = new WeakSet<object>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Reviews all that the connection has. It never rejects. */
  async review(connection: LiveConnection, cause: Cause = "changed"): Promise<void> {
    const subscriber = this.#parts.subscriptions.of(connection);
    if (cause !== "routine") subscriber.guardCache.clear();
    await this.#reviewAll(subscriber, cause);
    connection.changed();
  }

  /** What `load` gave depends on who asked, so it runs again for one who `isOther` than before. */
  async signedIn(connection: LiveConnection, isOther: boolean): Promise<void> {
    const { subscriptions } = this.#parts.subscriptions.of(connection);
    const loaded = isOther
      ? [...subscriptions.values()].filter((each) => each.reached("answering"))
      : [];
    await this.review(connection, "signed in");
    for (const each of loaded) each.reload();
  }

  /** Reviews what one guard has let in. It never rejects. */
  reviewBelow(subscriber: Subscriber, guard: TopicAddress): Promise<unknown> {
    return this.#reviewAll(subscriber, "changed", guard.name);
  }

  /** Shuts a connection out of a topic, even one that is still being let in. What lies below is reviewed. */
  async revoke(
    connection: LiveConnection,
    topic: TopicAddress,
    reason: UnsubscribeReason,
  ): Promise<void> {
    const { subscriptions, guards } = this.#parts;
    const subscriber = subscriptions.of(connection);
    subscriber.guardCache.drop(topic);
    // A guard may take its connection out of another topic, and must not be asked again for that.
    if (reason === "forbidden" && topic.guards.length > 0) subscriber.guardCache.version++;
    if (reason === "forbidden" && guards.cover(topic)) {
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
   * Includes a stream in reviews, until the function that it gives is called. Its guards said yes at
   * the version `passedAt` of the guard cache, and access may have been taken away since.
   */
  follow(subscriber: Subscriber, stream: GuardedStream, passedAt: number | undefined): () => void {
    const { guards, rechecks } = this.#parts;
    (subscriber.streams ??= new Set()).add(stream);
    if (guards.cover(protectionOf(stream.destination.steps))) {
      rechecks.watch(subscriber.connection);
      if (passedAt !== subscriber.guardCache.version) {
        void this.#reviewStream(subscriber, stream, "changed");
      }
    }
    return () => void subscriber.streams!.delete(stream);
  }

  /** It goes by the routes as they are now, unless the stream's own has gone. */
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
    if (guards.cover(topic)) rechecks.watch(subscription.connection);
    else if (!presents) return;
    if (presents) hub.dormant?.wake(topic.name);
    const refusal = await this.#refusal(subscription, cause, topic.name, async () => {
      await guards.check(subscriber, topic, topic.name, { meta });
      if (presents && subscription.member !== undefined && meta && !alias) {
        await hooks.present(subscription, hub.roster(topic.name));
      }
    });
    if (!refusal) return;
    if (meta && !isTransient(refusal)) return await subscriptions.end(subscription, "forbidden");
    // After `gap` a client asks again, with the `meta` that was too large to keep, if it has any.
    // One that cannot ask would go on without its events, so it has to reconnect.
    const { connection, protocol, ended } = subscription;
    await subscriptions.end(subscription, "gap");
    if (ended || (protocol.recovers && topic.definition)) return;
    connection.closeRetryable(Close.reconnect, refusal.message);
  }

  /** Runs `check`, and gives the error with which `holder` is to end, if it is. */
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
      // A short outage of a guard's database ends nothing. A guard that keeps failing is not a yes.
      if (isTransient(error) && cause === "routine" && !this.#undecided.has(holder)) {
        return void this.#undecided.add(holder);
      }
      return error instanceof RouteError
        ? error
        : new RouteError("unavailable", `Access to ${topic} could not be checked.`);
    }
  }
}
