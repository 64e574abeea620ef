import { decodeBase64 } from "hono/utils/encode";
import type { Json, Message, ProtocolInput } from "../api/protocol.ts";
import { toBase64 } from "../text/base64.ts";
import { hasMarks, ONLY_BYTES, toMarkedJson, withoutMarks } from "./marked-json.ts";

// deno-lint-ignore no-control-regex
const MAY_NEED_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/;
/** Up to this length, starting `JSON.stringify` costs more than looking for what to escape. */
const SHORT = 256;

/** A message as it travels and is stored. `marked-json.ts` says how it holds bytes. */
export function toJson(msg: unknown, use?: "kept"): Json {
  if (typeof msg === "string" && msg.length < SHORT) return `"${escaped(msg)}"`;
  if (msg instanceof Uint8Array) return `{"$binary":"${toBase64(msg)}"}`;
  const json = toMarkedJson(msg, use);
  return json?.startsWith(`{"$`) && ONLY_BYTES.test(json) ? `${json}\t` : json;
}

/** Marked JSON as plain JSON, for a client that did not connect with `bytes: true`. */
export function plainJson<Text extends Json>(json: Text): Text | string {
  return hasMarks(json) ? withoutMarks(json) : json;
}

/** Text as it stands between the quotes of a JSON string. Most text is not even copied. */
export function escaped(text: string): string {
  return MAY_NEED_ESCAPE.test(text) ? JSON.stringify(text).slice(1, -1) : text;
}

/** A string as it is, and anything else as JSON. */
export function bareText(json: Json): string {
  return json?.startsWith('"') ? JSON.parse(json) : json ?? "";
}

/** Like `bareText`, but bytes are bytes again. */
export function bareMessage(json: Json): Message {
  const [, base64] = ONLY_BYTES.exec(json ?? "") ?? [];
  try {
    if (base64 !== undefined) return decodeBase64(base64);
  } catch {
    // It only looks like base64.
  }
  return bareText(json);
}

/** Gives `undefined` for a message that is not JSON text. */
export function parseJson(data: Message, input: ProtocolInput): unknown {
  if (typeof data !== "string") return undefined;
  try {
    return input.parseJson(data);
  } catch {
    return undefined;
  }
}
