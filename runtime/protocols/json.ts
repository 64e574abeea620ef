import type { Json, Message } from "./protocol.ts";

const BINARY = /^\{"\$binary":"([\w+/]*=*)"\}$/;

/** A message as it travels and is stored. Bytes become `{ "$binary": base64 }`. */
export function toJson(msg: unknown): Json {
  if (!(msg instanceof Uint8Array)) return JSON.stringify(msg);
  let text = "";
  for (let at = 0; at < msg.length; at += 8192) {
    text += String.fromCharCode(...msg.subarray(at, at + 8192));
  }
  return `{"$binary":"${btoa(text)}"}`;
}

/** A string as it is, and anything else as JSON. */
export function bareText(json: Json): string {
  return json?.startsWith('"') ? JSON.parse(json) : json ?? "";
}

/** Like `bareText`, but bytes are bytes again. */
export function bareMessage(json: Json): Message {
  const [, base64] = BINARY.exec(json ?? "") ?? [];
  try {
    if (base64 !== undefined) return Uint8Array.from(atob(base64), (c) => c.charCodeAt(0));
  } catch {
    // It only looks like base64.
  }
  return bareText(json);
}

/** Gives `undefined` for a message that is not JSON text. */
export function parseJson(data: Message): unknown {
  try {
    return typeof data === "string" ? JSON.parse(data) : undefined;
  } catch {
    return undefined;
  }
}
