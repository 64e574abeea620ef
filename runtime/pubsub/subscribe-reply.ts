import type { Position } from "../api/store-driver.ts";
import type { HistoryEvent } from "../api/topic.ts";
import { limitExceeded } from "../base/errors.ts";
import type { Counters } from "../connections/counters.ts";
import type { Engine } from "../engines/engine.ts";
import { toMarkedJson } from "../json/marked-json.ts";
import { isLongerThan, utf8Length } from "../text/utf8.ts";
import { type HistoryParts, readHistory } from "./history.ts";
import type { Hub } from "./hub.ts";
import { Replay, type ReplayParts } from "./replay.ts";
import type { StateRequest } from "./state/feed.ts";
import type { SubscribedStates } from "./state/subscribed-states.ts";
import type { Start, Subscription } from "./subscription.ts";
import type { TopicHooks } from "./topic-hooks.ts";
import type { Trigger } from "./trigger.ts";

export interface SubscribeRequest {
  readonly since?: Position | null;
  /** How many of the latest events to return. Ignored if the client recovers from `since`. */
  readonly last?: number;
  readonly state?: StateRequest;
}

/** The reply to a `$subscribe`, and where delivery starts once the reply has been sent. */
export interface SubscribeReply {
  readonly msg: object;
  /** Set if `msg` is already serialised. `msg` is then frozen, so that the two cannot differ. */
  readonly json: string | undefined;
  readonly start: Start | undefined;
  readonly state: StateRequest | undefined;
}

export interface ReplyParts extends ReplayParts, HistoryParts {
  readonly engine: Pick<Engine, "broker">;
  readonly counters: Counters;
  readonly hub: Hub;
  readonly hooks: Pick<TopicHooks, "load">;
  readonly states: Pick<SubscribedStates, "prepare">;
}

/** Builds the reply. Call `subscription.hold()` first, so that no event is missed meanwhile. */
export async function replyTo(
  parts: ReplyParts,
  subscription: Subscription,
  { since, last, ...request }: SubscribeRequest,
  cause: Trigger | undefined,
): Promise<SubscribeReply> {
  const { topic, began } = subscription;
  const { history } = topic.options;
  const newest = history && subscription.reached("live")
    ? await parts.engine.broker.position(topic.name, history)
    : began;
  const position = newest && { epoch: newest.run, offset: newest.offset };
  const replay = since && newest && await Replay.from(parts, subscription, since, newest) ||
    undefined;
  if (since) parts.counters.recoveries.of(replay ? "recovered" : "failed").count++;
  const hasState = topic.options.state && subscription.protocol.encodeOptional && true;
  const state = hasState && request.state;
  if (state) await parts.states.prepare(subscription);
  const head = { position, recovered: since ? replay !== undefined : undefined, state: hasState };
  const start = since ? replay ?? position?.offset : undefined;
  // Load even if the client recovers: a crash may have lost the event for a committed change.
  const data = topic.options.load && await dataFor(parts, subscription, cause);
  const events = last && position && !replay
    ? await lastEvents(parts, subscription, position, last)
    : undefined;
  const roster = await parts.hub.roster(topic.name)?.listFor(subscription);
  if (data || events) {
    return {
      msg: { ...head, members: roster?.members, ...data, events },
      json: undefined,
      start,
      state,
    };
  }
  if (!roster) return { msg: Object.freeze(head), json: JSON.stringify(head), start, state };

  // Everyone who joins in one turn gets the same members, which are serialised once.
  const rest = JSON.stringify(head).slice(1, -1);
  return {
    msg: Object.freeze({ ...head, members: roster.members }),
    json: `{${rest}${rest && ","}"members":${roster.json}}`,
    start,
    state,
  };
}

async function dataFor(
  { hooks, limits: { backlogBytes } }: ReplyParts,
  subscription: Subscription,
  cause: Trigger | undefined,
): Promise<{ data: unknown } | { loaded: true }> {
  const data = await hooks.load(subscription, cause);
  const json = toMarkedJson(data);
  if (json === undefined) return { loaded: true };
  if (isLongerThan(json, backlogBytes / 2)) throw limitExceeded("backlogBytes", backlogBytes);
  return { data };
}

/** Reads the last `count` events, but stops once they take a quarter of `backlogBytes`. */
async function lastEvents(
  parts: ReplyParts,
  { topic, connection }: Subscription,
  { offset }: Position,
  count: number,
): Promise<HistoryEvent[]> {
  let events: HistoryEvent[] = [];
  for (let room = parts.limits.backlogBytes / 4; events.length < count && room > 0;) {
    const range = { before: events[0]?.offset ?? offset + 1, limit: count - events.length };
    const page = await readHistory(parts, topic, range, connection);
    if (page.length === 0) break;
    room -= utf8Length(toMarkedJson(page)!);
    events = page.concat(events);
  }
  return events;
}
