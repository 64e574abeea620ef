import type { Frame } from "../../runtime/protocols/mod.ts";
import { IdFor } from "./decode.ts";
import { channelOf, CLIENT_EVENT, isReserved, KINDS, socketIdOf } from "./names.ts";

type FrameOf<Type> = Frame & { type: Type };
type Member = { readonly id: string; readonly info?: unknown };

/** The idle time before a client pings. Pusher's default; each ping wakes a Durable Object. */
const ACTIVITY_SECONDS = 120;
/** Pusher's error codes. From 4000 up, its clients reconnect only after 4100 to 4299. */
export const Code = {
  noSuchApp: 4001,
  version: 4007,
  refused: 4009,
  backOff: 4100,
  eventRefused: 4301,
};
const STATUS: Record<string, number> = {
  unauthenticated: 401,
  forbidden: 403,
  not_found: 404,
  limit_exceeded: 429,
  rate_limited: 429,
};

export function encode(frame: Frame): string | undefined {
  switch (frame.type) {
    case "event":
      return encodeEvent(frame);
    case "presence":
      return encodePresence(frame);
    case "pong":
      return message("pusher:pong", undefined, {});
    case "welcome":
      return message("pusher:connection_established", undefined, {
        socket_id: socketIdOf(frame.connection),
        activity_timeout: ACTIVITY_SECONDS,
      });
    case "reply":
      if (frame.id === IdFor.signIn) {
        return `{"event":"pusher:signin_success","data":${frame.json ?? "{}"}}`;
      }
      // A replayed subscribe has an empty reply if the client was already subscribed. Send nothing.
      return frame.json && encodeSubscribed(subscribedTo(frame), frame.json);
    case "subscribed":
      return encodeSubscribed(channelIn(frame), frame.json);
    case "unsubscribed": {
      const status = { forbidden: 403, closed: 410, gap: undefined }[frame.reason];
      if (!status) return;
      return refusal(
        channelIn(frame),
        frame.reason,
        "The server has ended the subscription.",
        status,
      );
    }
    case "error":
      return encodeError(frame);
  }
}

/** Whether the failed request may succeed on a new connection. */
export function isTransient(frame: FrameOf<"error">): boolean {
  const { code } = frame.error;
  // Do not reconnect for a rate-limited subscribe: resubscribing to all would hit the limit again.
  if (code === "rate_limited") return subscribedTo(frame) === undefined;
  return ["internal", "unavailable", "timeout"].includes(code);
}

/** Builds a Pusher message, whose `data` is a JSON string nested inside the JSON. */
export function message(event: string, channel: string | undefined, data: unknown): string {
  return JSON.stringify({ event, channel, data: JSON.stringify(data) });
}

export function encodeEvent({ topic, label, event, json }: FrameOf<"event">): string | undefined {
  const own = topic && channelOf(topic);
  const channel = topic ? `"channel":${JSON.stringify(own ?? label ?? topic)},` : "";
  if (own && event === CLIENT_EVENT && json?.startsWith(`{"event":"client-`)) {
    return `{${channel}${json.slice(1)}`;
  }
  if (isReserved(event)) return undefined;
  // Data from the HTTP API is already a string, so it is not encoded a second time.
  const data = own && json?.[0] === '"' ? json : JSON.stringify(json ?? "{}");
  return `{"event":${JSON.stringify(event)},${channel}"data":${data}}`;
}

/** Encodes joins and leaves only, since Pusher has no event for a change to a member's info. */
function encodePresence(frame: FrameOf<"presence">): string | undefined {
  const [channel, { joined: [joined], left: [left] }] = [channelIn(frame), frame];
  if (!KINDS.presence.test(channel)) return undefined;
  if (left !== undefined) {
    return message("pusher_internal:member_removed", channel, { user_id: left });
  }
  return joined &&
    message("pusher_internal:member_added", channel, {
      user_id: joined.id,
      user_info: joined.info ?? null,
    });
}

function encodeSubscribed(
  channel: string | undefined,
  json: string | undefined,
): string | undefined {
  if (channel === undefined) return undefined;
  const event = "pusher_internal:subscription_succeeded";
  if (!KINDS.presence.test(channel)) return message(event, channel, {});
  const members: Member[] = JSON.parse(json ?? "{}")?.members ?? [];
  const presence = {
    ids: members.map(({ id }) => id),
    hash: Object.fromEntries(members.map(({ id, info = null }) => [id, info])),
    count: members.length,
  };
  return message(event, channel, { presence });
}

function encodeError(frame: FrameOf<"error">): string {
  const [{ code, message: text }, channel] = [frame.error, subscribedTo(frame)];
  if (channel !== undefined) {
    return refusal(channel, code, text, isTransient(frame) ? 503 : STATUS[code] ?? 400);
  }
  // Set the right code here: if this is its first message, the client ignores the close code.
  const isOfEvent = frame.id === IdFor.clientEvent;
  const number = isOfEvent ? Code.eventRefused : isTransient(frame) ? Code.backOff : Code.refused;
  return JSON.stringify({ event: "pusher:error", data: { code: number, message: text } });
}

function refusal(channel: string, code: string, error: string, status: number): string {
  const type = status === 401 || status === 403 ? "AuthError" : code;
  return JSON.stringify({
    event: "pusher:subscription_error",
    channel,
    data: { type, error, status },
  });
}

function subscribedTo({ id }: { id: unknown }): string | undefined {
  const isAnswer = typeof id === "string" && id.startsWith(IdFor.subscribe);
  return isAnswer ? id.slice(IdFor.subscribe.length) : undefined;
}

/** A frame's channel name, or its topic if the server subscribed the client to a non-channel. */
export function channelIn({ topic, label }: { topic: string; label?: string }): string {
  return channelOf(topic) ?? label ?? topic;
}
