import { encodeSegment } from "../routing/segments.ts";
import { parseJson } from "./json.ts";
import { native } from "./native.ts";
import type { Frame, Json, Message, Packet, Protocol, ProtocolInput } from "./protocol.ts";
import { bare, type FallbackOptions, withFallback } from "./raw.ts";

export interface EnvelopeOptions extends FallbackOptions {
  /** The key that holds the name, such as `type`. */
  name: string;
  /** The key that holds the message, such as `data`. */
  data: string;
}

/** What one server does differently. */
interface Dialect {
  /** Gives the packet for a message that is not an envelope. */
  bare?(data: Message): Packet | undefined;
  packet?(usual: Packet, input: ProtocolInput): Packet;
  /** Gives the name and message to send, where they are not the usual ones. */
  frame?(frame: Frame): [name: string, json: Json] | undefined;
  pong?: string;
}

/**
 * Named events in a JSON object, both ways. A dot in a name is a `/` in the route. A reply has its
 * request's name, and an error has the name `error`.
 */
export function envelope(options: EnvelopeOptions): Protocol {
  if (!options?.name || !options.data) {
    throw new TypeError(`envelope needs its keys, as in { name: "type", data: "data" }.`);
  }
  return translate(options, {});
}

/** Porter 1.x. A `channel_id` puts the route below `<channels>/<id>`, by default `/channel/<id>`. */
export function porter(
  { channels = "/channel", fallback }: FallbackOptions & { channels?: string } = {},
): Protocol {
  return translate({ name: "type", data: "data", fallback }, {
    bare: (data) => data === "ping" ? { route: "/$ping" } : undefined,
    pong: "pong",
    packet(usual, { limits }) {
      const [channel, target] = ["channel_id", "target_id"].map((key) => {
        const value = Object(usual.msg)[key];
        return typeof value === "string" || typeof value === "number" ? String(value) : undefined;
      });
      // With this much of a longer one, the route is refused all the same.
      const segment = channel && encodeSegment(channel.slice(0, limits?.routeBytes));
      const route = segment === undefined ? usual.route : `${channels}/${segment}${usual.route}`;
      return target === undefined
        ? { ...usual, route }
        : { ...usual, route, audience: { only: [target] }, meta: { target } };
    },
  });
}

/** P2's RatchetBundle. Its `socket.auth.request` is `/$auth`, which needs the auth plugin. */
export function p2({ fallback }: FallbackOptions = {}): Protocol {
  const AUTH = "socket.auth.request";
  return translate({ name: "event", data: "data", fallback }, {
    packet: (usual) =>
      usual.id === AUTH ? { id: AUTH, route: "/$auth", msg: { token: usual.msg } } : usual,
    frame(frame) {
      if (frame.type === "error" && (frame.id === AUTH || frame.error.code === "unauthenticated")) {
        return ["socket.auth.failure", JSON.stringify(frame.error.message)];
      }
      if (frame.type === "reply" && frame.id === AUTH) {
        return [
          "socket.auth.success",
          JSON.stringify(JSON.parse(frame.json ?? "null")?.user || {}),
        ];
      }
      const [name, json] = usualFrame(frame) ?? [];
      // Its client ignores a frame whose data is falsy.
      if (name && /^(null|false|0|"")$/.test(json ?? "null")) {
        return [name, json ? `{"value":${json}}` : "{}"];
      }
    },
  });
}

/** PHPSockets. */
export function phpSockets({ fallback }: FallbackOptions = {}): Protocol {
  return translate({ name: "type", data: "payload", fallback }, {
    frame: (frame) =>
      frame.type === "error"
        ? ["error", JSON.stringify({ message: frame.error.message })]
        : undefined,
  });
}

/** Uranus. Its clients send Topicwire's own packets, and read what comes back as bare text. */
export function uranus(): Protocol {
  return { decode: native().decode, encode: bare };
}

function translate(keys: EnvelopeOptions, dialect: Dialect): Protocol {
  function read(data: Message, input: ProtocolInput): boolean {
    const fields = parseJson(data, input) as Record<string, unknown> | null | undefined;
    const name = fields?.[keys.name];
    const usual = typeof name === "string" && name.length <= 1024 &&
      {
        route: "/" + name.replaceAll("%", "%25").replaceAll(".", "/"),
        msg: fields![keys.data],
        id: name,
      };
    const packet = usual ? dialect.packet?.(usual, input) ?? usual : dialect.bare?.(data);
    if (packet) input.packet(packet);
    return packet !== undefined;
  }

  function encode(frame: Frame): string | undefined {
    if (frame.type === "pong") return dialect.pong;
    const [name, json] = dialect.frame?.(frame) ?? usualFrame(frame) ?? [];
    if (name === undefined) return undefined;
    return `{${JSON.stringify(keys.name)}:${JSON.stringify(name)},${JSON.stringify(keys.data)}:${
      json ?? null
    }}`;
  }

  const refuse = (input: ProtocolInput): void =>
    input.malformed(`A message is a JSON object with a "${keys.name}".`);
  return withFallback({ read, refuse, encode }, keys.fallback);
}

function usualFrame(frame: Frame): [name: string, json: Json] | undefined {
  if (frame.type === "event") return [frame.event, frame.json];
  if (frame.type === "error") return ["error", JSON.stringify(frame.error)];
  if (frame.type === "unsubscribed") {
    return ["unsubscribed", JSON.stringify({ topic: frame.topic, reason: frame.reason })];
  }
  if ((frame.type === "reply" || frame.type === "chunk") && frame.json !== undefined) {
    return [String(frame.id), frame.json];
  }
}
