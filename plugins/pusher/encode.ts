import type { Frame } from "../../runtime/protocols/mod.ts";
import { IdFor } from "./decode.ts";
import { channelOf, CLIENT_EVENT, isReserved, KINDS, socketIdOf } from "./names.ts";

type FrameOf<Type> = Frame & { type: Type };
type Member = { readonly id: string; readonly info?: unknown };

/** Pusher's own. Each ping wakes a Durable Object. */
const ACTIVITY_SECONDS = 120;
/** Pusher's codes. Its clients come back after 4100 to 4299, and after no other from 4000 on. */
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
      // A subscription that was repeated in vain has an empty reply.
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

/** Whether it may work on a new connection. */
export function isTransient(frame: FrameOf<"error">): boolean {
  const { code } = frame.error;
  // The client would ask for all of its channels at once again, and meet the same limit.
  if (code === "rate_limited") return subscribedTo(frame) === undefined;
  return ["internal", "unavailable", "timeout"].includes(code);
}

/** `data` is JSON within JSON. */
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
  // What a backend sends to a channel is text already, and passes untouched.
  const data = own && json?.[0] === '"' ? json : JSON.stringify(json ?? "{}");
  return `{"event":${JSON.stringify(event)},${channel}"data":${data}}`;
}

/** Pusher has no word for a member's new info. */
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
  // If this is the first message, the client acts on its code, and not on that of the close.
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

/** The application can subscribe a connection to a topic that no channel is mapped to. */
export function channelIn({ topic, label }: { topic: string; label?: string }): string {
  return channelOf(topic) ?? label ?? topic;
}
