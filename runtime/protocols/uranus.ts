import type { Frame, Message, Protocol, ProtocolInput } from "../api/protocol.ts";
import { parseJson } from "../json/json.ts";
import { checkOptions } from "../validation/options.ts";
import { native } from "./native.ts";
import { bare } from "./raw.ts";

export interface UranusOptions {
  /** Puts `key` and `id` in `c.meta`, as in PHP. `key` is then not an idempotency key. */
  keysAreMeta?: boolean;
  /** Answers a bad or missing token with the text `Invalid token` and closes, like PHP's plugin. */
  closeOnBadToken?: boolean;
}

const UNAUTHENTICATED = 4401;

/** Uranus. Its clients send Topicwire's own packets, and receive text with no envelope. */
export function uranus(options: UranusOptions = {}): Protocol {
  checkOptions("uranus", options, ["keysAreMeta", "closeOnBadToken"], ["closeOnBadToken"]);
  const { keysAreMeta, closeOnBadToken } = options;
  const isBadToken = (frame: Frame): boolean =>
    !!closeOnBadToken && frame.type === "error" && frame.error.code === "unauthenticated";
  return {
    decode: keysAreMeta ? decode : native().decode,
    encode: (frame) => isBadToken(frame) ? "Invalid token" : bare(frame),
    closeAfter: (frame) => isBadToken(frame) ? UNAUTHENTICATED : undefined,
  };
}

function decode(data: Message, input: ProtocolInput): void {
  const { route, msg, ...meta } = Object(parseJson(data, input));
  if (typeof route === "string") input.packet({ route, msg, meta });
  else input.malformed(`A packet is an object, such as {"route":"/ping"}.`);
}
