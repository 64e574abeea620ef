import { notFound } from "../routing/resolve.ts";
import type { Call } from "./call.ts";

/** The built-in routes that pass through middleware. The inbox answers the others. */
export function runBuiltIn(call: Call): unknown {
  const { connection, destination: { verb, topic, route } } = call;
  const { subscriptions } = connection.core;
  if (verb === "$unsubscribe") return subscriptions.leave(connection, topic!.name);
  if (verb === "$subscribe" && topic!.definition) return subscriptions.request(call);
  throw notFound(route);
}
