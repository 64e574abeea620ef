import { Close } from "../connections/close-codes.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { LossCertainty } from "../engines/engine.ts";
import { log } from "../logging/log.ts";
import type { AccessReview } from "../pubsub/access-review.ts";
import type { Subscriptions } from "../pubsub/subscriptions.ts";

const REVIEWS_AT_ONCE = 100;

/** Rechecks every connection's access, when this node may have missed another node's revocation. */
export async function failSafe(
  how: LossCertainty,
  connections: readonly LiveConnection[],
  { subscriptions, reviews }: { subscriptions: Pick<Subscriptions, "of">; reviews: AccessReview },
): Promise<void> {
  if (how === "surely") {
    log.warn("This node has missed commands from the others, so its clients must reconnect.");
    for (const each of connections) {
      each.closeRetryable(Close.reconnect, "The server has lost touch.");
    }
    return;
  }
  log.warn("This node may have missed commands from the others, so guards are asked again.");
  for (const each of connections) subscriptions.of(each).guardCache.clear();
  for (let i = 0; i < connections.length; i += REVIEWS_AT_ONCE) {
    await Promise.all(
      connections.slice(i, i + REVIEWS_AT_ONCE).map((each) => reviews.review(each)),
    );
  }
}
