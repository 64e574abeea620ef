import type { Json, Message, ProtocolInput } from "../api/protocol.ts";
import { hasMarks, ONLY_BYTES, toMarkedJson, withoutMarks } from "./marked-json.ts";

// deno-lint-ignore no-control-regex
const MAY_NEED_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/;
/** Up to this length, starting `JSON.stringify` costs more than looking for what to escape. */
const SHORT = 256;

/** Serialises a message for sending or storing. `marked-json.ts` describes how bytes are held. */
export function toJson(msg: unknown, use?: "kept"): Json {
  if (typeof msg === "string" && msg.length < SHORT) return `"${escaped(msg)}"`;
  if (msg instanceof Uint8Array) return `{"$binary":"${msg.toBase64()}"}`;
  const json = toMarkedJson(msg, use);
  return json?.startsWith(`{"$`) && ONLY_BYTES.test(json) ? `${json}\t` : json;
}

/** Marked JSON as plain JSON, for a client that did not connect with `bytes: true`. */
export function plainJson<Text extends Json>(json: Text): Text | string {
  return hasMarks(json) ? withoutMarks(json) : json;
}

/** Escapes text for use inside a JSON string. Most text is returned without being copied. */
export function escaped(text: string): string {
  return MAY_NEED_ESCAPE.test(text) ? JSON.stringify(text).slice(1, -1) : text;
}

/** Unquotes a JSON string. Returns any other JSON unchanged. */
export function bareText(json: Json): string {
  return json?.startsWith('"') ? JSON.parse(json) : json ?? "";
}

/** Like `bareText`, but decodes a message that is only bytes to a `Uint8Array`. */
export function bareMessage(json: Json): Message {
  const [, base64] = ONLY_BYTES.exec(json ?? "") ?? [];
  try {
    if (base64 !== undefined) return Uint8Array.fromBase64(base64);
  } catch {
    // Invalid base64, so treat the message as text.
  }
  return bareText(json);
}

/** Returns undefined for a message that is not JSON text. */
export function parseJson(data: Message, input: ProtocolInput): unknown {
  if (typeof data !== "string") return undefined;
  try {
    return input.parseJson(data);
  } catch {
    return undefined;
  }
}
