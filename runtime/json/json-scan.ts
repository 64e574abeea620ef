// Inspects JSON text without parsing it, in one pass that allocates almost nothing. The text need
// not be valid: invalid text fails later, in `JSON.parse`.

import {
  CONTAINER_BYTES,
  KEY_BYTES,
  SLOT_BYTES,
  slotsFor,
  SPARSE_FROM,
} from "../collections/footprint.ts";

/** An estimate of what parsing a text would cost. */
export interface JsonScan {
  /** The greatest nesting depth. The other fields ignore anything deeper than `levels`. */
  readonly deepest: number;
  /** Memory for objects, arrays and keys, beyond what ordinary JSON of its length takes. */
  readonly extraBytes: number;
  /**
   * The part of `extraBytes` that keys cause: the slots that Bun reserves for integer keys (999 for
   * each `{"999":1}`), and a hidden class for each new order of keys.
   */
  readonly keyBytes: number;
  /** If the outermost array exceeds `maxItems`, the index in the text where the scan stopped. */
  readonly itemsEnd: number | undefined;
}

/** Once parsed, ordinary JSON takes at most this many bytes for each character of its text. */
const ORDINARY = 8;
/** Up to this length, only integer keys can make a text expensive to parse. */
const SHORT_JSON = 1024;
const FEW_KEYS = 6;
/** The size of the hash table that an object needs for large integer keys. */
const TABLE_BYTES = 160;
const CLASS_BYTES = 512;
/** From this many keys on, an object is a hash table, and more keys add no hidden classes. */
const CLASS_KEYS = 128;
/** Hidden classes are counted only in texts this long. In shorter ones they cannot matter. */
const CLASSES_FROM = 8 * 1024;
/** A bit set of the key orders seen so far, indexed by their hashes. */
const SEEN = new Uint8Array(2 ** 17);
/** Matches the end of every integer key from 10 on, also one that is spelled with escapes. */
const INTEGER_KEY = /(\d\d)("\s*:)/;

const [QUOTE, COMMA, COLON, BACKSLASH, ZERO] = [34, 44, 58, 92, 48];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

/** A fast check that a text is cheap to parse. Most messages pass, and need no full scan. */
export function isCheapToParse(text: string): boolean {
  if (text.length > SHORT_JSON) return false;
  for (let at = 0, keys = 0; keys < FEW_KEYS; keys++) {
    if ((at = text.indexOf(":", at + 1)) < 0) return true;
  }
  return !INTEGER_KEY.test(text);
}

/** Whether a longer text is cheap to parse: it is nearly all strings, with no integer keys. */
export function isMostlyText(text: string): boolean {
  for (let at = 0, end = 0, left = SHORT_JSON / 2; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (--left < 0) return false;
    if (code === QUOTE) at = end = endOfString(text, at);
    // Give up on a key that ends in a digit. That also catches escaped digits, such as \u0031.
    else if (code === COLON && (text.charCodeAt(end - 1) ^ ZERO) < 10) return false;
  }
  return true;
}

export function scanJson(text: string, levels: number, maxItems: number = Infinity): JsonScan {
  // For each container that is open: its integer keys, and its other keys' count and hash.
  const integers: (number[] | undefined)[] = [];
  const [keys, hashes] = [[0], [0]];
  const seen = text.length >= CLASSES_FROM ? SEEN.fill(0) : undefined;
  // A random seed, so that a client cannot choose keys whose hashes collide.
  const seed = Math.random() * 2 ** 30 | 0;
  let [depth, bytes, keyBytes, deepest] = [0, 0, 0, 0];
  let [start, end] = [0, 0];
  let itemsEnd: number | undefined;
  // Sorts the integer keys, because copying or storing an object adds them in ascending order.
  const close = (level: number): void => {
    const found = integers[level]!.sort((a, b) => a - b);
    integers[level] = undefined;
    keyBytes += slotsFor(found) * SLOT_BYTES;
    if (found.at(-1)! >= SPARSE_FROM) bytes += TABLE_BYTES;
  };
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      start = at + 1;
      at = end = endOfString(text, at);
    } else if (code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (++depth > deepest) deepest = depth;
      if (depth <= levels) {
        keys[depth] = 0;
        hashes[depth] = seed;
        bytes += CONTAINER_BYTES;
      }
    } else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) {
      if (depth <= levels && integers[depth]) close(depth);
      if (--depth < 0) break;
    } else if (code === COMMA && depth === 1 && --maxItems <= 0) {
      itemsEnd = at;
      break;
    } else if (code === COLON && depth <= levels) {
      bytes += KEY_BYTES;
      const index = integerOf(text, start, end);
      if (index >= 0) (integers[depth] ??= []).push(index);
      else if (seen && keys[depth]!++ < CLASS_KEYS) {
        if (isNew(seen, hashes[depth] = hashOf(text, start, end, hashes[depth]!))) {
          keyBytes += CLASS_BYTES;
        }
      }
      // Forget the key, so that invalid JSON with many colons cannot make it be read repeatedly.
      start = end;
    }
  }
  // Count unclosed objects too, because `JSON.parse` allocates them before it fails.
  integers.forEach((found, level) => found && close(level));
  const ordinary = text.length * ORDINARY;
  return {
    deepest,
    extraBytes: Math.max(0, bytes + keyBytes - ordinary),
    keyBytes: Math.max(0, keyBytes - ordinary),
    itemsEnd,
  };
}

/**
 * Replaces each container that is more than `levels` deep with `null`. Returns undefined if that
 * takes more than `maxCuts` replacements, or would leave more than `maxValues` values.
 */
export function prune(
  text: string,
  levels: number,
  maxCuts: number,
  maxValues: number = Infinity,
): string | undefined {
  let [pruned, from, depth] = ["", 0, 0];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if (code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (depth++ !== levels) continue;
      if (--maxCuts < 0) return undefined;
      pruned += text.slice(from, at) + "null";
    } else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) {
      if (--depth === levels) from = at + 1;
    } else if (code === COMMA && depth <= levels && --maxValues < 0) return undefined;
  }
  return depth > levels ? pruned : pruned + text.slice(from);
}

/**
 * Cuts a message down to what is needed to refuse it: its top-level fields, or those of each item
 * of an array, with integer keys renamed. Returns undefined if that still exceeds `maxValues`.
 */
export function outlineOf(text: string, maxValues: number): string | undefined {
  return prune(text, isList(text) ? 2 : 1, maxValues, maxValues)
    ?.replace(new RegExp(INTEGER_KEY, "g"), "$1_$2");
}

export function isList(text: string): boolean {
  return /^\s*\[/.test(text);
}

/** The index of the quote that closes the string opened at `start`, or else the text's length. */
function endOfString(text: string, start: number): number {
  for (let end = start; (end = text.indexOf('"', end + 1)) >= 0;) {
    let before = end - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((end - before) % 2 === 1) return end;
  }
  return text.length;
}

/** The key's value as an array index, or -1 if it is not one. */
function integerOf(text: string, start: number, end: number): number {
  let value = start < end ? 0 : -1;
  for (let at = start, digits = 0; at < end; at++, digits++) {
    if (text.charCodeAt(at) === BACKSLASH && text.startsWith("u003", at + 1)) at += 5;
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9 || digits > 8 || (digits > 0 && value === 0)) return -1;
    value = value * 10 + digit;
  }
  return value;
}

function hashOf(text: string, start: number, end: number, hash: number): number {
  // Include the closing quote, so that the keys "a", "b" hash differently from "ab".
  for (let at = start; at <= end; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** Sets a hash's bit, and returns whether it was clear before. */
function isNew(seen: Uint8Array, hash: number): boolean {
  const [byte, bit] = [hash >>> 3 & seen.length - 1, 1 << (hash & 7)];
  const before = seen[byte]!;
  return (seen[byte] = before | bit) !== before;
}
