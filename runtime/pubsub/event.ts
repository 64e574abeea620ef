import type { EventFrame } from "../api/protocol.ts";
import { type Awaitable, isThenable } from "../base/awaitable.ts";
import { type Issue, RouteError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import { toJson } from "../protocols/json.ts";
import type { TopicAddress } from "../routing/resolve.ts";

/**
 * The application published or set something that a topic's schemas do not allow. It is no `RouteError`,
 * because the fault is the server's and belongs in its log.
 */
class InvalidEventError extends Error {
  override readonly name = "InvalidEventError";
  readonly issues: readonly Issue[] | undefined;

  constructor(message: string, issues?: readonly Issue[]) {
    super(message);
    this.issues = issues;
  }
}

/** An event that goes to connections without passing through a topic. */
export function directEvent(event: string, msg: unknown): EventFrame {
  checkName(event);
  return { type: "event", event, json: toJson(msg) };
}

/** The message as the topic's schema for `event` has made it. */
export function checkEvent(topic: TopicAddress, event: string, msg: unknown): Awaitable<unknown> {
  checkName(event);
  const { events } = topic.options;
  if (!events) return msg;
  if (!Object.hasOwn(events, event)) {
    const known = Object.keys(events).join(", ") || "none";
    throw new InvalidEventError(`${topic.name} has no event ${event}. Its events are: ${known}.`);
  }
  try {
    const checked = validate(events[event]!, msg, "event");
    return isThenable(checked)
      ? checked.then(undefined, blameEvent.bind(undefined, topic, event))
      : checked;
  } catch (error) {
    return blameEvent(topic, event, error);
  }
}

/** A value of a topic's state, as its schema has made it. */
export function checkValue(topic: TopicAddress, key: string, value: unknown): Awaitable<unknown> {
  const fail = (error: unknown): never =>
    blame(`Setting ${JSON.stringify(key)} in ${topic.name}`, error);
  try {
    const checked = validate(topic.options.state!, value, "value");
    return isThenable(checked) ? checked.then(undefined, fail) : checked;
  } catch (error) {
    return fail(error);
  }
}

function blameEvent(topic: TopicAddress, event: string, error: unknown): never {
  return blame(`Publishing ${event} to ${topic.name}`, error);
}

function blame(deed: string, error: unknown): never {
  if (!(error instanceof RouteError)) throw error;
  throw new InvalidEventError(
    `${deed}: ${error.message}`,
    error.issues,
  );
}

function checkName(event: string): void {
  if (typeof event !== "string" || event === "") {
    throw new TypeError(`An event needs a name first, as in publish("message", msg).`);
  }
}
