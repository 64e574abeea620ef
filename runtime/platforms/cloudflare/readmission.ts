import type { Core } from "../../app/core.ts";
import { RouteError } from "../../base/errors.ts";
import { Close } from "../../connections/close-codes.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import { featuresOf } from "../../pubsub/rebind.ts";
import type { Subscription } from "../../pubsub/subscription.ts";
import type { Revival } from "./revival.ts";
import type { SavedSubscription } from "./snapshot.ts";

const RECHECK_CONCURRENCY = 100;

/** After a deployment, checks that the new code would accept the existing connections. */
export class Readmission {
  readonly #core: Core;
  readonly #revival: Revival;
  /** The subscriptions whose frames are held back, each with its topic's `featuresOf` before waking. */
  readonly #held = new Map<Subscription, string | undefined>();
  readonly #pendingRecheck = Promise.withResolvers<void>();

  /** Runs before plugins boot. Wakes everything, and holds back events and sends until `finish`. */
  constructor(core: Core, revival: Revival) {
    this.#core = core;
    this.#revival = revival;
    const connections = core.connections.all();
    for (const connection of connections) {
      for (const each of core.subscriptions.of(connection).subscriptions.values()) {
        this.#held.set(each, revival.saved(each)?.kind);
        each.hold();
      }
    }
    core.connections.heldSends = [];
    revival.pendingRecheck = this.#pendingRecheck.promise;
    for (const name of revival.names()) revival.wake(name);
    for (const connection of connections) this.#checkArrival(connection);
  }

  /** If `onConnect` hooks changed, clients reconnect, as rerunning hooks would repeat effects. */
  async finish(hasNewHooks: boolean): Promise<void> {
    const { connections, reviews, credentials } = this.#core;
    for (const connection of connections.all()) {
      if (hasNewHooks) reconnect(connection);
      else if (!connection.user && connection.isBlocked === (connection.expiresAt === undefined)) {
        credentials.startSignInDeadline(connection);
      }
    }
    for (const [each, kind] of this.#held) if (!each.ended) this.#checkTopic(each, kind);
    const all = connections.all();
    for (let i = 0; i < all.length; i += RECHECK_CONCURRENCY) {
      await Promise.all(all.slice(i, i + RECHECK_CONCURRENCY).map((each) => reviews.review(each)));
    }
    for (const each of this.#held.keys()) each.releaseUnlessEnded();
    this.#held.clear();
    this.#revival.pendingRecheck = undefined;
    this.#pendingRecheck.resolve();
    const sends = connections.heldSends!;
    connections.heldSends = undefined;
    for (const send of sends) send();
  }

  /** Called if start-up fails. Held frames are lost, so their subscriptions end with `gap`. */
  abandon(): void {
    for (const each of this.#held.keys()) {
      if (each.holdsFrames) void this.#core.subscriptions.end(each, "gap");
      if (!each.ended) continue;
      each.releaseUnlessEnded();
      this.#held.delete(each);
    }
  }

  /** Keeps the old `kind` until the subscription is checked, in case this start-up fails. */
  asSaved(subscription: Subscription, saved: SavedSubscription): SavedSubscription {
    return this.#held.has(subscription) ? { ...saved, kind: this.#held.get(subscription) } : saved;
  }

  #checkArrival(connection: LiveConnection): void {
    const { access } = this.#core;
    const { ip, headers: packed } = connection.arrival;
    const headers = packed.unpack();
    // The request's scheme was not saved. A deployment does not change it, so assume the origin's.
    const scheme = headers.get("origin")?.startsWith("http:") ? "http" : "https";
    const request = { url: `${scheme}://${headers.get("host") ?? "unknown"}`, headers };
    const address = headers.get("cf-connecting-ip") ?? ip;
    const refusal = access.refuse(request, address) ?? access.refuseOrigin(request, address);
    if (refusal) connection.refuse(new RouteError("forbidden", refusal));
  }

  #checkTopic(subscription: Subscription, kind: string | undefined): void {
    const { subscriptions } = this.#core;
    const { topic, connection } = subscription;
    if (topic.definition) {
      // If history, presence, load or state was added or removed, make the client subscribe again.
      const had = kind === "" ? featuresOf({ ...topic, options: {} }) : kind;
      if (had && had !== featuresOf(topic)) void subscriptions.end(subscription, "gap");
    } else if (kind) void subscriptions.closeTopic(topic.name);
    // Unknown kind: the topic was removed, or never had a definition. Reconnecting suits both.
    else if (kind === undefined) reconnect(connection);
  }
}

function reconnect(connection: LiveConnection): void {
  connection.closeRetryable(Close.reconnect, "The server has new code.");
}
