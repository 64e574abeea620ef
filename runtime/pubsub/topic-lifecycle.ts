import type { AppEvents } from "../api/events.ts";
import type { Topic } from "../api/topic.ts";
import { after } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Counter } from "../connections/counters.ts";
import type { Flusher } from "../connections/flusher.ts";
import { type Engine, LINGER_MS, type LingeringTopic } from "../engines/engine.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import type { Router } from "../routing/router.ts";
import { NEVER } from "../stores/driver.ts";
import type { Hub } from "./hub.ts";
import { Roster } from "./roster.ts";
import type { Subscription } from "./subscription.ts";
import { TimerSet } from "./timers.ts";

/** An emitted event reaches every node within this time, or not at all. */
const EMISSION_MS = 60_000;

interface Parts {
  readonly hub: Hub;
  readonly engine: Pick<Engine, "broker" | "presence" | "locks">;
  readonly clock: Clock;
  readonly flusher: Flusher;
  readonly events: Emitter<AppEvents>;
  readonly deliveries: Counter;
  handleOf(address: TopicAddress): Topic;
}

/** Opens a topic, with its listeners and timers, on first subscribe, and closes it when empty. */
export class TopicLifecycle {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Pass `quietly` to reopen a topic after hibernation, without emitting `topic.opened`. */
  add(subscription: Subscription, how?: "quietly"): void {
    const { topic: address, connection } = subscription;
    const known = this.#parts.hub.find(address.name);
    if (known) return void known.subscriptions.set(connection.id, subscription);

    this.#parts.hub.lingering.end(address.name);
    const subscriptions = new Map([[connection.id, subscription]]);
    const deliveries = this.#parts.deliveries.of(address.pattern ?? "other");
    this.#parts.hub.open.set(address.name, {
      address,
      subscriptions,
      deliveries,
      resumed: how !== undefined,
      roster: this.#rosterFor(address),
      stopListening: this.#listen(address),
    });
    this.#startTimers(address);
    if (how) return;
    if (lingers(address)) this.#parts.engine.broker.lingering.set(address.name, "open");
    this.#parts.events.emit("topic.opened", { topic: this.#parts.handleOf(address) });
  }

  /** Replaces a topic's listeners and timers with those of its new definition. */
  rebind(address: TopicAddress): void {
    const open = this.#parts.hub.find(address.name);
    if (!open) return this.#linger(address, this.#listen(address));
    open.stopListening();
    for (const name of Object.keys(open.address.options.timers ?? {})) open.timers?.cancel(name);
    open.address = address;
    open.roster = address.options.presence && (open.roster ?? this.#rosterFor(address));
    open.stopListening = this.#listen(address);
    if (open.timers) open.timers.owner = this.#parts.handleOf(address);
    this.#startTimers(address);
  }

  remove(subscription: Subscription): void {
    const open = this.#parts.hub.find(subscription.topic.name);
    open?.subscriptions.delete(subscription.connection.id);
    open?.roster?.exit(subscription);
    subscription.connection.changed();
  }

  closeIfEmpty(name: string): void {
    const topic = this.#parts.hub.find(name);
    if (!topic || topic.subscriptions.size > 0) return;
    const { address } = topic;
    this.#parts.hub.open.delete(name);
    topic.timers?.stop();
    this.#parts.engine.broker.unwatch(name);
    // Reading the position renews its one-day expiry. The engine reports any failure.
    const { history } = address.options;
    if (history && (topic.newest || topic.resumed)) {
      this.#parts.engine.broker.position(name, history).catch(() => {});
    }
    if (lingers(address)) this.#linger(address, topic.stopListening);
    this.#parts.events.emit("topic.closed", { topic: this.#parts.handleOf(address) });
  }

  /** Takes over, as lingering topics, those that were open or lingering in a stopped process. */
  adopt(topics: readonly LingeringTopic[], router: Router): void {
    const { engine } = this.#parts;
    for (
      const { topic, until } of topics.toSorted((a, b) => (a.until ?? NEVER) - (b.until ?? NEVER))
    ) {
      if (this.#parts.hub.has(topic)) continue;
      this.#parts.hub.lingering.end(topic);
      try {
        const address = router.topic(topic);
        this.#linger(address, this.#listen(address), until);
      } catch {
        // The topic's params are not valid in this version of the application.
        engine.broker.lingering.set(topic, "over");
      }
    }
  }

  /** Stops an empty topic from lingering, which also removes its listeners. */
  forget(name: string): void {
    this.#parts.hub.lingering.end(name);
    this.#parts.engine.broker.lingering.set(name, "over");
  }

  timers(name: string): TimerSet<Topic> | undefined {
    const topic = this.#parts.hub.find(name);
    if (!topic) return undefined;
    return topic.timers ??= new TimerSet(this.#parts, this.#parts.handleOf(topic.address), {
      topic: name,
    }, name);
  }

  stop(): void {
    this.#parts.hub.lingering.clear();
  }

  #rosterFor({ name, options }: TopicAddress): Roster | undefined {
    const { engine, flusher, hub } = this.#parts;
    const subscriptions = (): Subscription[] => hub.subscriptionsTo(name);
    return options.presence && new Roster({ engine, flusher, subscriptions }, name);
  }

  #startTimers({ name: topic, options }: TopicAddress): void {
    for (const [name, { every, run }] of Object.entries(options.timers ?? {})) {
      this.timers(topic)!.start(name, every, run, JSON.stringify([topic, name]));
    }
  }

  #linger(address: TopicAddress, stopListening: () => void, noted?: number): void {
    const until = noted ?? this.#parts.clock.now() + LINGER_MS;
    this.#parts.hub.lingering.begin(address, stopListening, until);
    if (!noted) this.#parts.engine.broker.lingering.set(address.name, until);
  }

  #listen(address: TopicAddress): () => void {
    const { events, engine } = this.#parts;
    const stops = Object.entries(address.options.on ?? {}).map(([name, listener]) =>
      events.on(name as keyof AppEvents, (event, emission) => {
        // Every node with this topic receives the event, so a lease picks one to run the listener.
        const mine = emission === undefined ||
          engine.locks.lease(`first ${emission} ${address.name}`, EMISSION_MS);
        return after(
          mine,
          (acts) => acts && listener(this.#parts.handleOf(address), event as never),
        );
      })
    );
    return () => stops.forEach((stop) => stop());
  }
}

/** Whether a topic stays reachable for a while once empty. Only history and listeners need that. */
function lingers({ options }: TopicAddress): boolean {
  return options.history !== undefined || options.on !== undefined;
}
