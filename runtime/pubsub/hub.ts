import type { AppEvents } from "../api/events.ts";
import type { Position } from "../api/store-driver.ts";
import type { Topic } from "../api/topic.ts";
import type { Core } from "../app/core.ts";
import { after, promised } from "../base/awaitable.ts";
import { LINGER_MS, type LingeringTopic, type Publication } from "../engines/engine.ts";
import { SharedFrame } from "../protocols/shared-frame.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { NEVER } from "../stores/driver.ts";
import { Lingering } from "./lingering.ts";
import { Roster } from "./roster.ts";
import type { Subscription } from "./subscription.ts";
import { TimerSet } from "./timers.ts";
import { TopicMap } from "./topic-map.ts";

/** A topic that has subscribers on this node. */
interface OpenTopic {
  address: TopicAddress;
  readonly deliveries: { count: number };
  /** By connection id. */
  readonly subscriptions: Map<string, Subscription>;
  stopListening: () => void;
  timers?: TimerSet<Topic>;
  roster?: Roster;
  /** The newest position that has been delivered or given out. */
  newest?: Position;
}

/** This node's open topics, and delivery to their subscribers. */
export class Hub {
  readonly #core: Core;
  readonly #open = new TopicMap<OpenTopic>();
  readonly #lingering: Lingering;

  constructor(core: Core) {
    this.#core = core;
    this.#lingering = new Lingering(core.host.clock);
  }

  deliver({ topic, event, json, except, only }: Publication, position: Position | undefined): void {
    const open = this.#open.get(topic);
    if (!open) return;
    if (position && !this.#follows(open, position)) this.broken(topic);
    const { subscriptions } = open;
    const offset = position?.offset;
    const frame = new SharedFrame({ type: "event", topic, event, json, offset });
    if (!except && !only) {
      open.deliveries.count += subscriptions.size;
      for (const each of subscriptions.values()) each.deliver(frame, offset);
      return;
    }
    const excluded = new Set(except);
    const skip = offset === undefined
      ? undefined
      : new SharedFrame({ type: "skip", topic, offset });
    for (const id of only ? new Set(only) : subscriptions.keys()) {
      const each = subscriptions.get(id);
      const sent = excluded.has(id) ? skip : frame;
      if (each && sent === frame) open.deliveries.count++;
      if (each && sent) each.deliver(sent, offset, sent === skip);
    }
  }

  /** A subscriber has been given this position, so deliveries must go on from it. */
  reached(name: string, position: Position): void {
    const open = this.#open.get(name);
    if (open) open.newest ??= position;
  }

  /** Events of this topic have gone missing. Its subscribers are told, and can try to recover. */
  broken(name: string): void {
    const open = this.#open.get(name);
    if (open) open.newest = undefined;
    for (const each of this.subscriptionsTo(name)) {
      // One that is still waiting for its position has missed nothing.
      if (each.topic.options.history && !each.began && !each.confirmed) continue;
      if (each.protocol.recovers) this.#core.subscriptions.end(each, "gap");
      else each.caughtUp(0);
    }
  }

  /** Only an open topic with presence has a roster. */
  roster(name: string): Roster | undefined {
    const open = this.#open.get(name);
    return open?.address.options.presence
      ? open.roster ??= new Roster(this.#core, name)
      : undefined;
  }

  /** A topic that was open before a sleep opens again `quietly`. */
  add(subscription: Subscription, how?: "quietly"): void {
    const { topic: address, connection } = subscription;
    const known = this.#open.get(address.name);
    if (known) return void known.subscriptions.set(connection.id, subscription);

    this.#lingering.end(address.name);
    const subscriptions = new Map([[connection.id, subscription]]);
    const deliveries = this.#core.counters.deliveries.of(address.pattern ?? "other");
    this.#open.set(address.name, {
      address,
      subscriptions,
      deliveries,
      stopListening: this.#listen(address),
    });
    this.#startTimers(address);
    if (how) return;
    if (lingers(address)) this.#core.engine.reach(address.name, "open");
    this.#core.events.emit("topic.opened", { topic: this.#core.topic(address) });
  }

  /** Gives a topic the listeners and timers of its new definition. */
  rebind(address: TopicAddress): void {
    const open = this.#open.get(address.name);
    if (!open) return this.#linger(address, this.#listen(address));
    open.stopListening();
    for (const name of Object.keys(open.address.options.timers ?? {})) open.timers?.cancel(name);
    open.address = address;
    open.stopListening = this.#listen(address);
    if (open.timers) open.timers.owner = this.#core.topic(address);
    this.#startTimers(address);
  }

  remove(subscription: Subscription): void {
    const open = this.#open.get(subscription.topic.name);
    open?.subscriptions.delete(subscription.connection.id);
    open?.roster?.exit(subscription);
    subscription.connection.changed();
  }

  closeIfEmpty(name: string): void {
    const topic = this.#open.get(name);
    if (!topic || topic.subscriptions.size > 0) return;
    const { address } = topic;
    this.#open.delete(name);
    topic.timers?.stop();
    this.#core.engine.unwatch(name);
    // The position's day starts when the last subscriber leaves. A failure has been reported.
    if (topic.newest) promised(() => this.#core.engine.position(name)).catch(() => {});
    if (lingers(address)) this.#linger(address, topic.stopListening);
    this.#core.events.emit("topic.closed", { topic: this.#core.topic(address) });
  }

  /** Lets topics linger that were open, or lingering, in a process that has ended. */
  adopt(topics: readonly LingeringTopic[]): void {
    const { engine, router, stopping } = this.#core;
    for (
      const { topic, until } of topics.toSorted((a, b) => (a.until ?? NEVER) - (b.until ?? NEVER))
    ) {
      if (stopping || this.#open.get(topic)) continue;
      this.#lingering.end(topic);
      try {
        const address = router.topic(topic);
        this.#linger(address, this.#listen(address), until);
      } catch {
        // This version of the application refuses its params.
        engine.reach(topic, "over");
      }
    }
  }

  /** Ends every subscription to a topic, and its listeners with them. */
  async close(name: string): Promise<void> {
    const hooks = this.subscriptionsTo(name).map((each) =>
      this.#core.subscriptions.end(each, "closed")
    );
    this.#lingering.end(name);
    this.#core.engine.reach(name, "over");
    await Promise.all(hooks);
  }

  subscriptionsTo(name: string): Subscription[] {
    return [...this.#open.get(name)?.subscriptions.values() ?? []];
  }

  count(name: string): number {
    return this.#open.get(name)?.subscriptions.size ?? 0;
  }

  /** The topics that have subscribers and, if asked, those that had some a moment ago. */
  addresses(lingering: boolean): TopicAddress[] {
    const open = this.#open.values().map((topic) => topic.address);
    return lingering ? open.concat(this.#lingering.addresses()) : open;
  }

  /** The names of those among them that match. */
  matching(pattern: string, lingering: boolean): string[] {
    return this.#open.matching(pattern).concat(lingering ? this.#lingering.matching(pattern) : []);
  }

  /** Only an open topic has timers. */
  timers(name: string): TimerSet<Topic> | undefined {
    const topic = this.#open.get(name);
    if (!topic) return undefined;
    return topic.timers ??= new TimerSet(this.#core, this.#core.topic(topic.address), {
      topic: name,
    }, name);
  }

  stop(): void {
    this.#lingering.clear();
  }

  #startTimers({ name: topic, options }: TopicAddress): void {
    for (const [name, { every, run }] of Object.entries(options.timers ?? {})) {
      this.timers(topic)!.start(name, every, run, JSON.stringify([topic, name]));
    }
  }

  #linger(address: TopicAddress, stopListening: () => void, noted?: number): void {
    const until = noted ?? this.#core.host.clock.now() + LINGER_MS;
    this.#lingering.begin(address, stopListening, until);
    if (!noted) this.#core.engine.reach(address.name, until);
  }

  #follows(open: OpenTopic, position: Position): boolean {
    const { epoch, offset } = open.newest ?? position;
    if (position.offset >= offset) open.newest = position;
    return position.epoch === epoch && position.offset <= offset + 1;
  }

  #listen(address: TopicAddress): () => void {
    const { events, engine } = this.#core;
    const stops = Object.entries(address.options.on ?? {}).map(([name, listener]) =>
      events.on(name as keyof AppEvents, (event, emission) => {
        // Every node that has the topic hears an application's event, and one of them acts on it.
        const mine = emission === undefined || engine.first(`${emission} ${address.name}`);
        return after(mine, (acts) => acts && listener(this.#core.topic(address), event as never));
      })
    );
    return () => stops.forEach((stop) => stop());
  }
}

/** Without history or listeners, nothing could come of reaching an empty topic. */
function lingers({ options }: TopicAddress): boolean {
  return options.history !== undefined || options.on !== undefined;
}
