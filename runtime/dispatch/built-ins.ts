import * as v from "valibot";
import type { HistoryEvent, HistoryOptions } from "../api/topic.ts";
import { plainJson, toJson } from "../json/json.ts";
import { type HistoryParts, readHistory } from "../pubsub/history.ts";
import type { SubscribeRequest } from "../pubsub/subscribe-reply.ts";
import type { Subscription } from "../pubsub/subscription.ts";
import type { Subscriptions } from "../pubsub/subscriptions.ts";
import { notFound } from "../routing/resolve.ts";
import { validate } from "../validation/validate.ts";
import type { Call } from "./call.ts";

const offset = v.pipe(v.number(), v.safeInteger(), v.minValue(0));

const subscribeInput = v.nullish(
  v.object({
    since: v.nullish(v.object({ epoch: v.string(), offset })),
    last: v.optional(offset),
    state: v.optional(
      v.object({ id: offset, since: v.optional(v.pipe(v.string(), v.maxLength(128))) }),
    ),
  }),
  {},
);

const historyInput = v.nullish(
  v.object({ before: v.optional(offset), limit: v.optional(v.pipe(offset, v.minValue(1))) }),
  {},
);

export interface BuiltInParts {
  readonly subscriptions: Subscriptions;
  readonly history: HistoryParts;
}

/** Runs `$subscribe`, `$unsubscribe` or `$history`. `Inbox` answers `$ping` and the like. */
export function runBuiltIn(parts: BuiltInParts, call: Call): unknown {
  const { connection, destination: { verb, topic, route }, context: { msg } } = call;
  const { subscriptions, history } = parts;
  if (verb === "$unsubscribe") return subscriptions.remove(connection, topic!.name, "left");
  // Allow a topic with no definition if the server has already subscribed this connection to it,
  // because a client that reconnects renews all its subscriptions.
  if (verb === "$subscribe" && (topic!.definition || connection.subscriptions.has(topic!.name))) {
    return subscribe(subscriptions, call, validate(subscribeInput, msg, "msg") as SubscribeRequest);
  }
  if (verb === "$history" && topic!.definition) {
    const options = validate(historyInput, msg, "msg") as HistoryOptions;
    return readHistory(history, topic!, options, connection).then((events) => ({ events }));
  }
  throw notFound(route);
}

async function subscribe(
  subscriptions: Subscriptions,
  call: Call,
  request: SubscribeRequest,
): Promise<object> {
  const [subscription, reply] = await subscriptions.request(
    call,
    call.guardVersion,
    request,
  );
  // Middleware can still delay the reply, or turn it into an error.
  const settle = (succeeded: boolean): void => {
    if (!succeeded) return subscriptions.refuse(subscription);
    if (call.connection.protocol.afterSubscribe) followUp(subscription, reply.msg);
    subscriptions.confirm(subscription, reply);
  };
  if (call.ended) settle(false);
  else call.afterAnswer = settle;
  const { msg, json } = reply;
  if (json) call.serialised = { value: msg, json };
  return msg;
}

function followUp(
  { connection, topic: { name: topic }, label }: Subscription,
  reply: { events?: readonly HistoryEvent[] },
): void {
  const events = (reply.events ?? []).map(({ event, msg, offset }) =>
    ({ type: "event", topic, event, json: plainJson(toJson(msg)), offset }) as const
  );
  connection.sendText(connection.protocol.afterSubscribe!({ topic, label, events }));
}
