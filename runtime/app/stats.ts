import type { Core } from "./core.ts";

type Counts = Record<string, number>;

/** What one node has, and has done since it started. No key is a topic's name. */
export interface Stats {
  readonly connections: number;
  readonly topics: number;
  /** By topic pattern. A topic without a `_topic.ts` has the pattern `other`. */
  readonly subscriptions: Counts;
  /** Bytes that sockets have yet to send: in all, and for the one that is furthest behind. */
  readonly backlog: { readonly total: number; readonly largest: number };
  readonly packets: number;
  /** Events handed to connections, by topic pattern, or as `direct`. */
  readonly deliveries: Counts;
  /** Error frames, by code. */
  readonly errors: Counts;
  /** By close code. */
  readonly closes: Counts;
  /** Subscriptions with `since`, as `recovered` or `failed`. */
  readonly recoveries: Counts;
}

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
