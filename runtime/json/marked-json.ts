// "Marked JSON" is the server's internal format: JSON in which a byte array is written as a tab and
// a base64 string. This is unambiguous, because `JSON.stringify` never writes a tab. Spaces after
// the tab are ignored. A message is serialised once, then converted for each kind of client.
//
// A whole message has two special cases. A lone byte array is written as {"$binary":…}, with no
// tab. A real object of that shape is told apart by a trailing tab.

import type { Json } from "../api/protocol.ts";
import { isPlainData, lossOf } from "./json-fit.ts";

export const ONLY_BYTES: RegExp = /^\{"\$binary":"([\w+/]*=*)"\}$/;
const MARK = /\t *"([\w+/=]*)"/g;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;

/**
 * Serialises a value as JSON in which byte arrays are tagged. Throws if JSON would lose any data.
 * An `undefined` in an array becomes `null`, which suits a reply such as `Promise.all(writes)`. For
 * a value that will be stored, pass "kept" to make that throw too.
 */
export function toMarkedJson(value: unknown, use?: "kept"): Json {
  return isPlainData(value) ? JSON.stringify(value) : withMarks(value, use === "kept");
}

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

/** Makes the text valid JSON, by rewriting each tab-tagged byte array as {"$binary":base64}. */
export function withoutMarks(json: string): string {
  return json.replace(MARK, `{"$$binary":"$1"}`).trimEnd();
}

/** Rewrites the output of `toJson` so that it can be nested inside a larger JSON text. */
export function embeddable(json: string): string {
  if (json.endsWith("\t")) return json.slice(0, -1);
  const base64 = json.startsWith(`{"$`) ? ONLY_BYTES.exec(json)?.[1] : undefined;
  return base64 !== undefined && isBase64(base64) ? `\t"${base64}"` : json;
}

/** Writes byte arrays as {"$binary":base64}, and escapes real `$binary` keys with another `$`. */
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
    // A Node Buffer has already been through `toJSON` in `item`, so read the original value.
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
