/**
 * Topicwire's client, for browsers, Bun, Deno and Node 22. It reconnects by itself, and recovers
 * the events that it missed.
 *
 * @module
 */
export { type Client, type ClientOptions, connect } from "./client.ts";
export { ClientError } from "./error.ts";
export type { Subscription } from "./subscription-types.ts";
