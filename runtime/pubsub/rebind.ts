import type { Core } from "../app/core.ts";
import type { TopicAddress } from "../routing/resolve.ts";

/** The routes have changed. Open topics take on their new definitions, and keep their subscribers. */
export function rebindTopics(core: Core): void {
  const { hub, subscriptions } = core;
  for (const before of hub.addresses(true)) {
    const now = addressNow(core, before.name);
    const subscribers = hub.subscriptionsTo(before.name);
    if (!now || (before.definition && !now.definition)) void hub.close(before.name);
    else if (isSame(before, now)) continue;
    else if (subscribers.length > 0 && kindOf(before) !== kindOf(now)) {
      // They need a position or a list of members, which subscribing again gives them.
      for (const each of subscribers) subscriptions.end(each, "gap");
    } else {
      hub.rebind(now);
      for (const each of subscribers) each.topic = now;
      if (before.guards.length + now.guards.length === 0) continue;
      for (const { connection } of subscribers) void subscriptions.review(connection);
    }
  }
}

function addressNow({ router }: Core, name: string): TopicAddress | undefined {
  try {
    return router.topic(name);
  } catch {
    // Its params are no longer valid.
    return undefined;
  }
}

function isSame(a: TopicAddress, b: TopicAddress): boolean {
  return a.definition === b.definition && a.guards.length === b.guards.length &&
    a.guards.every(({ definition }, i) => definition === b.guards[i]!.definition);
}

function kindOf({ options }: TopicAddress): string {
  return `${!options.history} ${!options.presence}`;
}
