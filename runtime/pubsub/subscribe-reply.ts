import type { Position } from "../api/store-driver.ts";
import type { Counters } from "../base/counters.ts";
import type { Engine } from "../engines/engine.ts";
import type { Hub } from "./hub.ts";
import { Replay, type ReplayParts } from "./replay.ts";
import type { Start, Subscription } from "./subscription.ts";

/** What a new subscriber is told, and where its events go on from after that. */
export interface SubscribeReply {
  /** Frozen, so that `json` stays true to it. */
  readonly msg: object;
  readonly json: string;
  readonly start: Start | undefined;
}

export interface ReplyParts extends ReplayParts {
  readonly engine: Pick<Engine, "history" | "position">;
  readonly counters: Counters;
  readonly hub: Hub;
}

/** The subscription must be on hold, so that what is published meanwhile is not missed. */
export async function replyTo(
  parts: ReplyParts,
  subscription: Subscription,
  since?: Position,
): Promise<SubscribeReply> {
  const { topic, confirmed, began } = subscription;
  const position = topic.options.history && confirmed
    ? await parts.engine.position(topic.name)
    : began;
  const replay = since && position && await Replay.from(parts, subscription, since, position);
  if (since) parts.counters.recoveries.of(replay ? "recovered" : "failed").count++;
  const head = { position, recovered: since && replay !== undefined };
  const start = since && (replay ?? position?.offset);
  const roster = await parts.hub.roster(topic.name)?.listFor(subscription);
  if (!roster) return { msg: Object.freeze(head), json: JSON.stringify(head), start };

  // Everyone who joins in one turn gets the same members, which are serialised once.
  const rest = JSON.stringify(head).slice(1, -1);
  return {
    msg: Object.freeze({ ...head, members: roster.members }),
    json: `{${rest}${rest && ","}"members":${roster.json}}`,
    start,
  };
}
