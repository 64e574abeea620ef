// A message is serialised once, and connections differ in how they spell bytes. So the server's own
// JSON marks bytes with a tab, which `JSON.stringify` never writes, ahead of their base64 string.
// The spaces between the two say how a connection that has not asked for bytes gets them:
//   none: {"0":1,"1":2}    one: {"type":"Buffer","data":[1,2]}    two: {"$binary":"AQI="}
// A message that is only bytes is {"$binary":…}, unmarked. A plain object like that ends in a tab.

import type { Json } from "../api/protocol.ts";
import { fromBase64, toBase64 } from "../base/base64.ts";

export const ONLY_BYTES: RegExp = /^\{"\$binary":"([\w+/]*=*)"\}$/;
const MARK = /\t( *)"([\w+/=]*)"|\t$/g;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
/** About how much longer marked JSON can get without its marks, and how much dearer to make. */
export const SPELLED_OUT = { length: 10, cost: 32 } as const;
const AFTER_INDEX = Array.from({ length: 256 }, (_, byte) => `":${byte},"`);
/** A value that is deeper may have a cycle, which is for `JSON.stringify` to find. */
const DEEPEST = 200;

/** Goes back into JSON as the `Buffer` that it was. */
class BufferBytes extends Uint8Array {
  toJSON(): object {
    return { type: "Buffer", data: [...this] };
  }
}

/** JSON that can be part of a larger text. */
export function toMarkedJson(value: unknown): Json {
  return mayHoldBytes(value) ? withMarks(value) : JSON.stringify(value);
}

export function mayHoldBytes(value: unknown): boolean {
  return typeof value === "object" && holdsBytes(value, DEEPEST);
}

/** The value, with its bytes. */
export function fromMarkedJson(json: Json): unknown {
  if (json === undefined) return undefined;
  const text = embeddable(json);
  if (!hasMarks(text)) return JSON.parse(text);
  const key = crypto.randomUUID();
  const spelled = text.replace(MARK, (_, kind, base64) => `{"${key}":["${kind}","${base64}"]}`);
  return JSON.parse(spelled, (_, value) => {
    if (!value?.[key]) return value;
    const [kind, base64] = value[key];
    return kind === " " ? new BufferBytes(fromBase64(base64)) : fromBase64(base64);
  });
}

export function hasMarks(json: Json): json is string {
  return json !== undefined && json.includes("\t");
}

/** As a connection that has not asked for bytes gets it. */
export function withoutMarks(json: string): string {
  return json.replace(MARK, (_, kind?: string, base64: string = "") => {
    if (kind === undefined) return "";
    if (kind === "  ") return `{"$binary":"${base64}"}`;
    const bytes = fromBase64(base64);
    return kind ? `{"type":"Buffer","data":[${bytes.join()}]}` : byIndex(bytes);
  });
}

/** A whole message's JSON, fit to be part of a larger text. */
export function embeddable(json: string): string {
  if (json.endsWith("\t")) return json.slice(0, -1);
  const base64 = json.startsWith(`{"$`) ? ONLY_BYTES.exec(json)?.[1] : undefined;
  return base64 !== undefined && isBase64(base64) ? `\t  "${base64}"` : json;
}

/** As a connection that has asked for bytes gets it. A key that would look like them gains a `$`. */
export function withSpelledBytes(text: string): string {
  return text.replace(/([{,]")(\$+binary":)/g, "$1$$$2").replace(MARK, `{"$$binary":"$2"}`);
}

export function isBase64(text: unknown): text is string {
  return typeof text === "string" && text.length % 4 === 0 && BASE64.test(text);
}

/** It says yes to what may only give some when it is serialised. */
function holdsBytes(value: object | null, levels: number): boolean {
  if (value instanceof Uint8Array || levels === 0) return true;
  if (Array.isArray(value)) {
    for (const item of value) {
      if (typeof item === "object" && holdsBytes(item, levels - 1)) return true;
    }
    return false;
  }
  if (value === null || value instanceof Date) return false;
  if (typeof (value as { toJSON?: unknown }).toJSON === "function") return true;
  for (const key in value) {
    const item = value[key as never];
    if (typeof item === "object" && holdsBytes(item, levels - 1)) return true;
  }
  return false;
}

function withMarks(value: unknown): Json {
  const place = crypto.randomUUID();
  const marks: string[] = [];
  const text = JSON.stringify(value, function (this: Record<string, unknown>, key, item) {
    const given = this[key] instanceof Uint8Array ? this[key] : item;
    if (!(given instanceof Uint8Array)) return item;
    marks.push(`\t${given === item ? "" : " "}"${toBase64(given)}"`);
    return place;
  });
  let next = 0;
  return text?.replaceAll(`"${place}"`, () => marks[next++]!);
}

/** What `JSON.stringify` gives, several times as fast. */
function byIndex(bytes: Uint8Array): string {
  const parts: string[] = [];
  for (let from = 0; from < bytes.length; from += 4096) {
    const some = Array.from(
      bytes.subarray(from, from + 4096),
      (byte, at) => from + at + AFTER_INDEX[byte]!,
    );
    parts.push(some.join(""));
  }
  return bytes.length === 0 ? "{}" : `{"${parts.join("").slice(0, -2)}}`;
}
