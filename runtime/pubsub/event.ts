import type { EventFrame } from "../api/protocol.ts";
import { type Awaitable, isThenable } from "../base/awaitable.ts";
import { type Issue, RouteError } from "../base/errors.ts";
import { validate } from "../base/validate.ts";
import { toJson } from "../protocols/json.ts";
import type { TopicAddress } from "../routing/resolve.ts";

/**
 * The application published something that a topic's `events` do not allow. It is no `RouteError`,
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
      ? checked.then(undefined, blame.bind(undefined, topic, event))
      : checked;
  } catch (error) {
    return blame(topic, event, error);
  }
}

function blame(topic: TopicAddress, event: string, error: unknown): never {
  if (!(error instanceof RouteError)) throw error;
  throw new InvalidEventError(
    `Publishing ${event} to ${topic.name}: ${error.message}`,
    error.issues,
  );
}

function checkName(event: string): void {
  if (typeof event !== "string" || event === "") {
    throw new TypeError(`An event needs a name first, as in publish("message", msg).`);
  }
}
