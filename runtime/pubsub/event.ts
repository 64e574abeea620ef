import type { EventFrame } from "../api/protocol.ts";
import type { Awaitable } from "../base/awaitable.ts";
import { toJson } from "../json/json.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { InvalidOutputError, validateOutput } from "../validation/validate-output.ts";

export function directEvent(event: string, msg: unknown): EventFrame {
  checkName(event);
  return { type: "event", event, json: toJson(msg) };
}

/** Validates a message against the topic's schema for `event`, and returns the parsed value. */
export function checkEvent(topic: TopicAddress, event: string, msg: unknown): Awaitable<unknown> {
  checkName(event);
  const { events } = topic.options;
  if (!events) return msg;
  if (!Object.hasOwn(events, event)) {
    const known = Object.keys(events).join(", ") || "none";
    throw new InvalidOutputError(`${topic.name} has no event ${event}. Its events are: ${known}.`);
  }
  return validateOutput(events[event]!, msg, () => `The event ${event} of ${topic.name}`);
}

export function checkValue(topic: TopicAddress, key: string, value: unknown): Awaitable<unknown> {
  return validateOutput(
    topic.options.state!,
    value,
    () => `The value of ${JSON.stringify(key)} in ${topic.name}`,
  );
}

function checkName(event: string): void {
  if (typeof event !== "string" || event === "") {
    throw new TypeError(`An event needs a name first, as in publish("message", msg).`);
  }
}
