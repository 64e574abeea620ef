import { Groups } from "../../../collections/groups.ts";
import type { LiveConnection } from "../../../connections/live-connection.ts";
import type {
  Assumptions,
  Progress,
  Subscribers,
} from "../../../engines/objects/gateway/subscribers.ts";
import type { Hub } from "../../../pubsub/hub.ts";
import type { Subscription } from "../../../pubsub/subscription.ts";
import type { ProgressKeeping } from "../backing.ts";

interface Kept {
  readonly keeper: Subscription;
  readonly progress: Progress;
}

/**
 * Saves each topic's progress with one of its subscriptions, called the keeper. The progress then
 * survives hibernation in that socket's attachment, which costs no billed storage write.
 */
export class SavedProgress implements Subscribers, ProgressKeeping {
  readonly #hub: Hub;
  readonly #save: (connection: LiveConnection) => void;
  readonly #kept = new Map<string, Kept>();
  readonly #topicsOf = new Groups<LiveConnection, string>();
  readonly #changed = new Set<LiveConnection>();

  constructor(hub: Hub, save: (connection: LiveConnection) => void) {
    this.#hub = hub;
    this.#save = save;
  }

  topics(): string[] {
    const { open, dormant } = this.#hub;
    return open.values().map(({ address }) => address.name).concat(dormant?.names() ?? []);
  }

  resume(topic: string): ReturnType<Subscribers["resume"]> {
    if (this.#hub.find(topic)?.resumed) return { progress: this.#kept.get(topic)?.progress };
  }

  keep(topic: string, progress: Progress): void {
    const [old, all] = [this.#kept.get(topic)?.keeper, this.#hub.find(topic)?.subscriptions];
    const keeper = old && !old.ended ? old : all?.values().find(({ ended }) => !ended);
    if (old && old !== keeper) this.#topicsOf.delete(old.connection, topic);
    if (!keeper) return void this.#kept.delete(topic);
    this.woke(keeper, progress);
    this.#save(keeper.connection);
  }

  roster(topic: string): Assumptions | undefined {
    return this.#hub.roster(topic);
  }

  woke(keeper: Subscription, progress: Progress): void {
    this.#kept.set(keeper.topic.name, { keeper, progress });
    this.#topicsOf.add(keeper.connection, keeper.topic.name);
  }

  keptBy(subscription: Subscription): Progress | undefined {
    const kept = this.#kept.get(subscription.topic.name);
    return kept?.keeper === subscription ? kept.progress : undefined;
  }

  changed(connection: LiveConnection): void {
    if (!this.#topicsOf.has(connection)) return;
    if (this.#changed.size === 0) queueMicrotask(() => this.#replaceKeepers());
    this.#changed.add(connection);
  }

  #replaceKeepers(): void {
    for (const topic of [...this.#changed].flatMap((each) => [...this.#topicsOf.get(each)])) {
      const kept = this.#kept.get(topic);
      if (kept?.keeper.ended) this.keep(topic, kept.progress);
    }
    this.#changed.clear();
  }
}
