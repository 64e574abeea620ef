import type { Stats } from "../api/stats.ts";
import { Counter, type Counters } from "../connections/counters.ts";
import type { Registry } from "../connections/registry.ts";
import type { Hub } from "../pubsub/hub.ts";

interface Parts {
  readonly connections: Registry;
  readonly hub: Hub;
  readonly counters: Counters;
}

export function statsOf({ connections, hub, counters }: Parts): Stats {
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
