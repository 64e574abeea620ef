import type { Frame, Message, Protocol, ProtocolInput } from "../api/protocol.ts";
import { parseJson } from "../json/json.ts";
import { embeddable, isBase64, withSpelledBytes } from "../json/marked-json.ts";
import { encodeOptionalWith, encodeWith, native, readPackets } from "./native.ts";

/** A client offers this subprotocol, with `topicwire.v1`, to use bytes anywhere in a message. */
export const BYTES = "topicwire.bytes";
const ESCAPED_KEY = /^\$\$+binary$/;

export const NATIVE_WITH_BYTES: Protocol = {
  ...native(),
  decode,
  encode,
  encodeOptional: (frame) => withSpelledBytes(encodeOptionalWith(frame, embeddable)),
};

function encode(frame: Frame): string {
  if (frame.type === "welcome") return JSON.stringify({ ...frame, bytes: true });
  return withSpelledBytes(encodeWith(frame, embeddable));
}

function decode(data: Message, input: ProtocolInput): void {
  if (typeof data !== "string" || !data.includes(`$binary"`)) return native().decode(data, input);
  readPackets(withBytes(parseJson(data, input)), input);
}

/**
 * Turns each `{"$binary": base64}` within parsed JSON into bytes. An object with invalid base64 is
 * left as it is, for a schema to refuse.
 */
export function withBytes(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(withBytes);
  const entries = Object.entries(value);
  const [name, base64] = entries[0] ?? [];
  if (name === "$binary" && entries.length === 1 && isBase64(base64)) {
    return Uint8Array.fromBase64(base64);
  }
  return Object.fromEntries(
    entries.map(([key, item]) => [ESCAPED_KEY.test(key) ? key.slice(1) : key, withBytes(item)]),
  );
}
