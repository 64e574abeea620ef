/**
 * Topicwire's client, for browsers, Bun, Deno and Node 22. It reconnects by itself, and recovers
 * the events that it missed.
 *
 * @module
 */

export { type Client, type ClientOptions, connect } from "./client.ts";
export { ClientError } from "./error.ts";
export type {
  SubscribeOptions,
  Subscription,
  SubscriptionState,
  TopicEvent,
} from "./subscription-types.ts";
export type { CallOptions, SendOptions } from "./calls.ts";
export type { Member, Position } from "./frames.ts";
export type { Observable } from "./observable.ts";
export type { Channel, ConnectionState, Fallback, SocketOptions } from "./reconnecting-socket.ts";
export type { StateChange } from "./state-copy.ts";
export type { StreamOptions } from "./stream.ts";
export type {
  AnyEventOf,
  Arguments,
  CallRoute,
  Chunk,
  Data,
  Direct,
  Events,
  Given,
  Info,
  Lookup,
  ParamNames,
  Published,
  Reply,
  Result,
  Sent,
  StreamReply,
  StreamRoute,
  TopicRoute,
  Untyped,
  Value,
  WithBytes,
  WithParams,
} from "./types.ts";
