import type { Json } from "../../api/protocol.ts";
import type { Limits } from "../../api/settings.ts";
import { type Awaitable, within } from "../../base/awaitable.ts";
import type { Flusher } from "../../connections/flusher.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Engine } from "../../engines/engine.ts";
import type { SavedEntry } from "../../state/topic-state.ts";
import type { Subscription } from "../subscription.ts";
import { FanOut } from "./fan-out.ts";
import { StateFeed, type StateRequest } from "./feed.ts";
import { StateReader, UnattributedWrites } from "./state-reader.ts";

interface Parts {
  readonly states: Engine["states"];
  readonly flusher: Flusher;
  readonly limits: Pick<Limits, "backlogBytes">;
  /** Whether the host hibernates, so that connections have to be saved. */
  readonly sleeps: boolean;
  subscriptionsOf(connection: LiveConnection): Iterable<Subscription>;
}

interface Use {
  readonly fanOut: FanOut;
  owner?: string;
  /** The client's request from before hibernation, used until its feed is restored. */
  resuming?: StateRequest;
}

/** The part of a subscription's state that is saved across hibernation. */
export interface SavedState {
  readonly request: StateRequest | undefined;
  readonly owned: readonly SavedEntry[];
  readonly owner?: string;
}

/** The delay before saving a feed's position. A stale position only causes a resend. */
const SAVE_MS = 1000;
const CATCH_UP_MS = 1000;

/** Tracks the topic state that each subscription receives, and the entries that it owns. */
export class SubscribedStates {
  readonly unattributed: UnattributedWrites = new UnattributedWrites();
  readonly #parts: Parts;
  readonly #fanOuts = new Map<string, FanOut>();
  readonly #uses = new Map<Subscription, Use>();
  readonly #unsaved = new Set<LiveConnection>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Resolves when the topic's state is loaded and current, so that `follow` can be called. */
  async prepare(subscription: Subscription): Promise<void> {
    if (!subscription.ended) await this.#use(subscription).fanOut.state.refresh();
  }

  /** Starts sending a subscriber the topic's state, or only the changes that it has missed. */
  follow(subscription: Subscription, request: StateRequest): void {
    if (subscription.ended) return;
    const { subscriber, connection, topic: { name } } = subscription;
    const { fanOut } = this.#use(subscription);
    const reader = subscriber.state ??= new StateReader(
      this.unattributed,
      this.#parts.limits.backlogBytes,
    );
    if (reader.feeds.get(name)?.id === request.id) return;
    this.#stopFeed(subscription, fanOut);
    const feed = new StateFeed(fanOut, connection, request, () => this.#saveSoon(connection));
    reader.feeds.set(name, feed);
    fanOut.feeds.set(feed, reader.window);
    reader.window.offer(feed);
    if (!this.#uses.get(subscription)!.resuming) connection.changed();
  }

  /** Sets an entry that is deleted when the subscription ends. */
  setOwned(
    subscription: Subscription,
    key: string,
    json: Json,
    until?: number,
    once?: string,
  ): Awaitable<Json> {
    const use = this.#use(subscription);
    const { state } = use.fanOut;
    const owner = use.owner ??= state.addOwner(() => subscription.connection.changed());
    return state.write({ kind: "set", key, value: { json, owner, until }, once });
  }

  /** If a topic's state is being fetched or restored, returns a time-limited promise for that. */
  catchingUp(topic: string): Promise<unknown> | undefined {
    const { state, restoring } = this.#fanOuts.get(topic) ?? {};
    const waits = [state?.reading, ...restoring ?? []].filter((wait) => wait);
    return waits.length > 0 ? within(CATCH_UP_MS, Promise.allSettled(waits)) : undefined;
  }

  /** Sends as many pending changes as fit in the backlog, before a subscription ends. */
  flush({ subscriber: { state: reader }, outbox, topic }: Subscription): void {
    const feed = reader?.feeds.get(topic.name);
    // Divide by 4 to convert bytes to characters, each of which can take three bytes.
    if (feed) reader!.window.flush(feed, (this.#parts.limits.backlogBytes - outbox.maxUnsent) / 4);
  }

  flushAll(connection: LiveConnection): void {
    for (const each of this.#parts.subscriptionsOf(connection)) this.flush(each);
  }

  end(subscription: Subscription): void {
    const { fanOut, owner } = this.#uses.get(subscription) ?? {};
    if (!fanOut) return;
    this.#uses.delete(subscription);
    this.#stopFeed(subscription, fanOut);
    if (owner) void fanOut.state.removeOwner(owner);
    if (--fanOut.users > 0) return;
    fanOut.state.onChange = undefined;
    this.#fanOuts.delete(fanOut.topic);
    this.#parts.states.release(fanOut.topic);
  }

  save(subscription: Subscription): SavedState | undefined {
    const { fanOut, owner, resuming } = this.#uses.get(subscription) ?? {};
    return fanOut && {
      request: subscription.subscriber.state?.feeds.get(fanOut.topic)?.request ?? resuming,
      owned: owner
        ? fanOut.state.map.ownedBy(owner).map(({ key, json, until }) => [key, json, until])
        : [],
      ...owner && { owner },
    };
  }

  /** Restores state after hibernation. Nothing is sent to the client until `pendingRecheck` resolves. */
  restore(
    subscription: Subscription,
    saved: SavedState,
    pendingRecheck?: Promise<void>,
  ): Promise<void> {
    const { restoring } = this.#use(subscription).fanOut;
    const restored: Promise<void> = this.#restore(subscription, saved, pendingRecheck)
      .finally(() => restoring.delete(restored));
    // `pendingRecheck` waits for guards, and a guard may remove a subscriber, which waits for `restoring`.
    // Leave this promise out in that case, or they would wait for each other.
    if (!pendingRecheck) restoring.add(restored);
    return restored;
  }

  async #restore(
    subscription: Subscription,
    { request, owned, owner }: SavedState,
    pendingRecheck?: Promise<void>,
  ): Promise<void> {
    const use = this.#use(subscription);
    use.resuming = request;
    const again = owned.length > 0
      ? use.fanOut.state.restoreOwner(owner, owned, () => subscription.connection.changed())
      : undefined;
    use.owner = again?.owner;
    // Subscribers are restored together, so after this await every owner has begun its writes.
    await again?.restored;
    await pendingRecheck;
    await this.prepare(subscription);
    if (request) this.follow(subscription, request);
  }

  #use(subscription: Subscription): Use {
    const known = this.#uses.get(subscription);
    if (known) return known;
    const { states, flusher } = this.#parts;
    const { name } = subscription.topic;
    const fanOut = this.#fanOuts.get(name) ?? new FanOut(name, states.acquire(name), flusher);
    const use = { fanOut };
    fanOut.users++;
    this.#fanOuts.set(name, fanOut);
    this.#uses.set(subscription, use);
    return use;
  }

  #stopFeed({ subscriber: { state: reader } }: Subscription, fanOut: FanOut): void {
    const feed = reader?.feeds.get(fanOut.topic);
    if (!feed) return;
    reader!.feeds.delete(fanOut.topic);
    reader!.window.withdraw(feed);
    fanOut.feeds.delete(feed);
  }

  #saveSoon(connection: LiveConnection): void {
    if (!this.#parts.sleeps) return;
    if (this.#unsaved.size === 0) {
      setTimeout(() => {
        for (const each of this.#unsaved) if (each.status !== "closed") each.changed();
        this.#unsaved.clear();
      }, SAVE_MS);
    }
    this.#unsaved.add(connection);
  }
}
