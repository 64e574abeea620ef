import type { Frame, Message, Protocol, ProtocolInput } from "../api/protocol.ts";
import { bareMessage } from "../json/json.ts";
import { checkOptions } from "../validation/options.ts";

/** The id of every raw packet, so that `withFallback` can recognise the answer to one. */
const RAW = "\0raw";

/**
 * Passes each message, text or binary, to one action as `c.msg`. A reply or an event is sent with
 * no envelope: a string or bytes as they are, anything else as JSON, and an error as its message.
 */
export function raw(options: { route: string }): Protocol {
  checkOptions("raw", options, ["route"]);
  const { route } = options;
  if (typeof route !== "string") {
    throw new TypeError(`raw needs a route, as in raw({ route: "/echo" }).`);
  }
  return { decode: (msg, input) => input.packet({ route, msg, id: RAW }), encode: bare };
}

export function bare(frame: Frame): Message | undefined {
  if (frame.type === "error") return frame.error.message;
  const answer = (frame.type === "reply" || frame.type === "chunk") && frame.json !== undefined;
  return answer || frame.type === "event" ? bareMessage(frame.json) : undefined;
}

export interface FallbackOptions {
  /** A `raw(…)` protocol for messages that cannot be parsed. It also sends events named `raw`. */
  fallback?: Protocol;
}

/** A protocol whose `read` returns false for a message that it does not understand. */
interface Translation extends Omit<Protocol, "decode"> {
  read(data: Message, input: ProtocolInput): boolean;
  refuse(input: ProtocolInput): void;
}

export function withFallback(
  { read, refuse, encode, ...rest }: Translation,
  fallback?: Protocol,
): Protocol {
  const isRaw = (frame: Frame): boolean =>
    frame.type === "event" ? frame.event === "raw" : "id" in frame && frame.id === RAW;
  return {
    ...rest,
    decode(data, input) {
      if (read(data, input)) return;
      if (fallback) fallback.decode(data, input);
      else refuse(input);
    },
    encode: (frame) => fallback && isRaw(frame) ? fallback.encode(frame) : encode(frame),
  };
}
