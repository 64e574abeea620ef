import type { TopicAddress } from "../routing/resolve.ts";
import type { Router } from "../routing/router.ts";
import type { AccessReview } from "./access-review.ts";
import type { Hub } from "./hub.ts";
import type { Subscriptions } from "./subscriptions.ts";
import type { TopicLifecycle } from "./topic-lifecycle.ts";

interface Parts {
  readonly router: Router;
  readonly hub: Hub;
  readonly topics: TopicLifecycle;
  readonly subscriptions: Subscriptions;
  readonly reviews: AccessReview;
}

/** Applies new definitions to open topics after the routes change, keeping their subscribers. */
export function rebindTopics({ router, hub, topics, subscriptions, reviews }: Parts): void {
  for (const before of hub.addresses(true)) {
    const now = tryResolveTopic(router, before.name);
    const subscribers = hub.subscriptionsTo(before.name);
    if (!now || (before.definition && !now.definition)) void subscriptions.closeTopic(before.name);
    else if (isSame(before, now)) continue;
    else if (subscribers.length > 0 && featuresOf(before) !== featuresOf(now)) {
      // Make the clients resubscribe, to get the position, data, state or members they now need.
      for (const each of subscribers) subscriptions.end(each, "gap");
    } else {
      topics.rebind(now);
      for (const each of subscribers) each.topic = now;
      if (now.guards.length + now.rules.length === 0) continue;
      for (const { connection } of subscribers) void reviews.review(connection);
    }
  }
}

export function tryResolveTopic(router: Router, name: string): TopicAddress | undefined {
  try {
    return router.topic(name);
  } catch {
    // The topic's params do not pass the new schema.
    return undefined;
  }
}

function isSame(a: TopicAddress, b: TopicAddress): boolean {
  return a.definition === b.definition && a.guards.length === b.guards.length &&
    a.guards.every(({ definition }, i) => definition === b.guards[i]!.definition) &&
    a.rules.length === b.rules.length && a.rules.every((rule, i) => rule === b.rules[i]);
}

/** Encodes which features a topic has. If this changes, its clients must subscribe again. */
export function featuresOf({ options: { history, presence, load, state } }: TopicAddress): string {
  return [history, presence, load, state].map((part) => part ? "y" : "n").join("");
}
