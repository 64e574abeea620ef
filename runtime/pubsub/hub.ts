import type { Core } from "../app/core.ts";
import type { AppEvents } from "../app/events.ts";
import type { Publication } from "../engines/engine.ts";
import { SharedFrame } from "../protocols/shared-frame.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { Lingering } from "./lingering.ts";
import type { Subscription } from "./subscription.ts";
import { TimerSet } from "./timers.ts";
import type { Topic } from "./topic.ts";

/** A topic that has subscribers on this node. */
interface OpenTopic {
  readonly address: TopicAddress;
  /** By connection id. */
  readonly subscriptions: Map<string, Subscription>;
  readonly stopListening: () => void;
  timers?: TimerSet<Topic>;
}

/** This node's open topics, and delivery to their subscribers. */
export class Hub {
  readonly #core: Core;
  readonly #open = new Map<string, OpenTopic>();
  readonly #lingering = new Lingering();

  constructor(core: Core) {
    this.#core = core;
  }

  deliver({ topic, event, json, except, only }: Publication): void {
    const subscriptions = this.#open.get(topic)?.subscriptions;
    if (!subscriptions) return;
    const frame = new SharedFrame({ type: "event", topic, event, json });
    if (!except && !only) {
      for (const each of subscriptions.values()) each.deliver(frame.text(each.encode));
      return;
    }
    const excluded = new Set(except);
    for (const id of only ? new Set(only) : subscriptions.keys()) {
      const each = subscriptions.get(id);
      if (each && !excluded.has(id)) each.deliver(frame.text(each.encode));
    }
  }

  add(subscription: Subscription): void {
    const { topic: address, connection } = subscription;
    const known = this.#open.get(address.name);
    if (known) return void known.subscriptions.set(connection.id, subscription);

    this.#lingering.end(address.name);
    const subscriptions = new Map([[connection.id, subscription]]);
    this.#open.set(address.name, { address, subscriptions, stopListening: this.#listen(address) });
    for (const [name, { every, run }] of Object.entries(address.options.timers ?? {})) {
      this.timers(address.name)!.every(name, every, run);
    }
    this.#core.events.emit("topic.opened", { topic: this.#core.topic(address) });
  }

  remove({ topic, connection }: Subscription): void {
    this.#open.get(topic.name)?.subscriptions.delete(connection.id);
  }

  closeIfEmpty(name: string): void {
    const topic = this.#open.get(name);
    if (!topic || topic.subscriptions.size > 0) return;
    const { address } = topic;
    this.#open.delete(name);
    topic.timers?.stop();
    // Without history or listeners, nothing could come of reaching an empty topic.
    if (address.options.history || address.options.on) {
      this.#lingering.begin(address, topic.stopListening);
    }
    this.#core.events.emit("topic.closed", { topic: this.#core.topic(address) });
  }

  /** Ends every subscription to a topic, and its listeners with them. */
  async close(name: string): Promise<void> {
    const hooks = this.subscriptionsTo(name).map(({ connection, topic }) =>
      this.#core.subscriptions.remove(connection, topic, "closed")
    );
    this.#lingering.end(name);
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
    const open = Array.from(this.#open.values(), (topic) => topic.address);
    return lingering ? open.concat(this.#lingering.addresses()) : open;
  }

  /** Only an open topic has timers. */
  timers(name: string): TimerSet<Topic> | undefined {
    const topic = this.#open.get(name);
    if (!topic) return undefined;
    const { events } = this.#core;
    return topic.timers ??= new TimerSet(events, this.#core.topic(topic.address), { topic: name });
  }

  stop(): void {
    this.#lingering.clear();
  }

  #listen(address: TopicAddress): () => void {
    const stops = Object.entries(address.options.on ?? {}).map(([name, listener]) =>
      this.#core.events.on(
        name as keyof AppEvents,
        (event) => listener(this.#core.topic(address), event as never),
      )
    );
    return () => stops.forEach((stop) => stop());
  }
}
