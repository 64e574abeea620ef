// A message is serialised once, and connections differ in whether they must tell bytes from an
// object that looks like them. So the server's own JSON marks bytes with a tab, which
// `JSON.stringify` never writes, ahead of their base64 string. Stored text may also have spaces
// between the two, which mean nothing.
// A message that is only bytes is {"$binary":…}, unmarked. A plain object like that ends in a tab.

import type { Json } from "../api/protocol.ts";
import { isPlainData, lossOf } from "./json-fit.ts";

export const ONLY_BYTES: RegExp = /^\{"\$binary":"([\w+/]*=*)"\}$/;
const MARK = /\t *"([\w+/=]*)"/g;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;

/**
 * JSON that can be part of a larger text. It throws, with the path, for what JSON would lose. An
 * `undefined` in a list becomes `null`, as in a reply of `Promise.all(writes)`, unless the value is
 * `kept` as data.
 */
export function toMarkedJson(value: unknown, use?: "kept"): Json {
  return isPlainData(value) ? JSON.stringify(value) : withMarks(value, use === "kept");
}

/** The value, with its bytes, of what `toMarkedJson` gave. */
export function parseMarkedJson(text: string): unknown {
  if (!hasMarks(text)) return JSON.parse(text);
  const key = crypto.randomUUID();
  return JSON.parse(
    text.replace(MARK, `{"${key}":"$1"}`),
    (_, value) => value?.[key] === undefined ? value : Uint8Array.fromBase64(value[key]),
  );
}

/** The value, with its bytes, of a whole message. */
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

/** A whole message's JSON, fit to be part of a larger text. */
export function embeddable(json: string): string {
  if (json.endsWith("\t")) return json.slice(0, -1);
  const base64 = json.startsWith(`{"$`) ? ONLY_BYTES.exec(json)?.[1] : undefined;
  return base64 !== undefined && isBase64(base64) ? `\t"${base64}"` : json;
}

/** As a connection that has asked for bytes gets it. A key that would look like them gains a `$`. */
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
    // Not `item`, which for a Node Buffer is what its `toJSON` gave.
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
