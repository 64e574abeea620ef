import type { Counts, Stats } from "../api/stats.ts";
import type { Core } from "./core.ts";

/** Clients can choose close codes, and applications error codes. */
const MOST_KEYS = 500;

class Counter {
  readonly #counts = new Map<string, { count: number }>();

  /** The cell to add to, which a hot path can hold on to. */
  of(key: string): { count: number } {
    const known = this.#counts.get(key);
    if (known) return known;
    if (this.#counts.size >= MOST_KEYS && key !== "other") return this.of("other");
    return this.#counts.set(key, { count: 0 }).get(key)!;
  }

  read(): Counts {
    return Object.fromEntries(Array.from(this.#counts, ([key, { count }]) => [key, count]));
  }
}

export class Counters {
  packets = 0;
  readonly deliveries: Counter = new Counter();
  readonly errors: Counter = new Counter();
  readonly closes: Counter = new Counter();
  readonly recoveries: Counter = new Counter();
}

export function statsOf({ connections, hub, counters }: Core): Stats {
  const subscriptions = new Counter();
  const topics = hub.addresses(false);
  for (const { name, pattern = "other" } of topics) {
    subscriptions.of(pattern).count += hub.count(name);
  }
  const backlogs = connections.find({}).map(({ outbox }) => outbox.backlog);
  return {
    connections: backlogs.length,
    topics: topics.length,
    subscriptions: subscriptions.read(),
    backlog: {
      total: backlogs.reduce((sum, bytes) => sum + bytes, 0),
      largest: backlogs.reduce((most, bytes) => Math.max(most, bytes), 0),
    },
    packets: counters.packets,
    deliveries: counters.deliveries.read(),
    errors: counters.errors.read(),
    closes: counters.closes.read(),
    recoveries: counters.recoveries.read(),
  };
}
