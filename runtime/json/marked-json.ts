// "Marked JSON" is the server's internal format. Bytes are a tab followed by a base64 string, which
// is unambiguous because `JSON.stringify` never writes a tab. A message can thus be serialised
// once, and converted for clients with and without support for bytes. Stored text may have spaces
// after the tab, which are ignored. As an exception, a message that is only bytes is {"$binary":…}
// with no mark, and a plain object of that same shape gets a trailing tab.

import type { Json } from "../api/protocol.ts";
import { isPlainData, lossOf } from "./json-fit.ts";

export const ONLY_BYTES: RegExp = /^\{"\$binary":"([\w+/]*=*)"\}$/;
const MARK = /\t *"([\w+/=]*)"/g;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;

/**
 * Serialises a value as marked JSON that can be embedded in a larger text. Throws, with the path,
 * for anything that JSON would lose. An `undefined` in an array becomes `null`, as in a reply of
 * `Promise.all(writes)`, but throws if `use` is "kept", meaning that the value is stored as data.
 */
export function toMarkedJson(value: unknown, use?: "kept"): Json {
  return isPlainData(value) ? JSON.stringify(value) : withMarks(value, use === "kept");
}

/** The inverse of `toMarkedJson`. */
export function parseMarkedJson(text: string): unknown {
  if (!hasMarks(text)) return JSON.parse(text);
  const key = crypto.randomUUID();
  return JSON.parse(
    text.replace(MARK, `{"${key}":"$1"}`),
    (_, value) => value?.[key] === undefined ? value : Uint8Array.fromBase64(value[key]),
  );
}

/** The inverse of `toJson`: parses a whole message, and restores its bytes. */
export function fromMarkedJson(json: Json): unknown {
  return json === undefined ? undefined : parseMarkedJson(embeddable(json));
}

export function hasMarks(json: Json): json is string {
  return json !== undefined && json.includes("\t");
}

/** Turns marked JSON into plain JSON, in which bytes are {"$binary":base64}. */
export function withoutMarks(json: string): string {
  return json.replace(MARK, `{"$$binary":"$1"}`).trimEnd();
}

/** Converts a whole message's JSON, from `toJson`, to marked JSON that can be embedded. */
export function embeddable(json: string): string {
  if (json.endsWith("\t")) return json.slice(0, -1);
  const base64 = json.startsWith(`{"$`) ? ONLY_BYTES.exec(json)?.[1] : undefined;
  return base64 !== undefined && isBase64(base64) ? `\t"${base64}"` : json;
}

/** Converts marked JSON for a client with `bytes: true`. A real `$binary` key gains a `$`. */
export function withSpelledBytes(text: string): string {
  return withoutMarks(text.replace(/([{,]")(\$+binary":)/g, "$1$$$2"));
}

export function isBase64(text: unknown): text is string {
  return typeof text === "string" && text.length % 4 === 0 && BASE64.test(text);
}

function withMarks(value: unknown, isKept: boolean): Json {
  const place = crypto.randomUUID();
  const marks: string[] = [];
  const paths = new Map<unknown, string>();
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, item) {
    // Read the original value, because `item` is the result of `toJSON` for a Node Buffer.
    const given = this[key];
    const bytes = given instanceof Uint8Array ? given : item;
    if (bytes instanceof Uint8Array) {
      marks.push(`\t"${bytes.toBase64()}"`);
      return place;
    }
    const path = paths.has(this) ? `${paths.get(this)}.${key}` : "value";
    const loss = lossOf(given, item, isKept && Array.isArray(this));
    if (loss) throw new TypeError(`${path} is ${loss}. Convert it to plain data first.`);
    if (typeof item === "object") paths.set(item, path);
    return item;
  });
  let next = 0;
  return text?.replaceAll(`"${place}"`, () => marks[next++]!);
}
