// Looks at JSON text without parsing it, in one pass that allocates next to nothing. The text need
// not be valid: what is not fails later, in `JSON.parse`.

import {
  CONTAINER_BYTES,
  KEY_BYTES,
  SLOT_BYTES,
  slotsFor,
  SPARSE_FROM,
} from "../collections/footprint.ts";

/** What parsing a text would make. */
export interface JsonScan {
  /** How deeply it nests. Nothing below the levels that were asked for is counted otherwise. */
  readonly deepest: number;
  /** Memory for objects, arrays and keys, beyond what ordinary JSON of its length takes. */
  readonly extraBytes: number;
  /**
   * The part of that which keys alone cause: the slots that Bun sets aside for integer keys, 999 for
   * each `{"999":1}`, and a hidden class for each order of keys that is new.
   */
  readonly keyBytes: number;
  /** Where the outermost list has had `maxItems`, if it has more. Nothing later is counted. */
  readonly itemsEnd: number | undefined;
}

/** Ordinary JSON takes at most this many times its length. */
const ORDINARY = 8;
/** Up to this length, only integer keys can make a text dear. */
const SHORT_JSON = 1024;
const FEW_KEYS = 6;
/** The table that an object needs for large integer keys. */
const TABLE_BYTES = 160;
const CLASS_BYTES = 512;
/** From this many keys on, an object is a plain table, and further keys make no classes. */
const CLASS_KEYS = 128;
/** In a shorter text, hidden classes cannot matter. */
const CLASSES_FROM = 8 * 1024;
/** A bit for each hash of an order of keys. */
const SEEN = new Uint8Array(2 ** 17);
/** Matches the end of every integer key from 10 on, also one that is spelled with escapes. */
const INTEGER_KEY = /(\d\d)("\s*:)/;

const [QUOTE, COMMA, COLON, BACKSLASH, ZERO] = [34, 44, 58, 92, 48];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

/** Whether a text is cheap to parse on the face of it. Most messages are, and need no scan. */
export function isPlainlyCheap(text: string): boolean {
  if (text.length > SHORT_JSON) return false;
  for (let at = 0, keys = 0; keys < FEW_KEYS; keys++) {
    if ((at = text.indexOf(":", at + 1)) < 0) return true;
  }
  return !INTEGER_KEY.test(text);
}

/** Whether a longer text is cheap too, because nearly all of it is strings, and no key is a number. */
export function isMostlyText(text: string): boolean {
  for (let at = 0, end = 0, left = SHORT_JSON / 2; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (--left < 0) return false;
    if (code === QUOTE) at = end = endOfString(text, at);
    // An escaped digit ends in a digit too.
    else if (code === COLON && (text.charCodeAt(end - 1) ^ ZERO) < 10) return false;
  }
  return true;
}

export function scanJson(text: string, levels: number, maxItems: number = Infinity): JsonScan {
  // For each container that is open: its integer keys, and its other keys' count and hash.
  const integers: (number[] | undefined)[] = [];
  const [keys, hashes] = [[0], [0]];
  const seen = text.length >= CLASSES_FROM ? SEEN.fill(0) : undefined;
  // Random, so that a client cannot choose keys that look alike.
  const seed = Math.random() * 2 ** 30 | 0;
  let [depth, bytes, keyBytes, deepest] = [0, 0, 0, 0];
  let [start, end] = [0, 0];
  let itemsEnd: number | undefined;
  // In any order, because an object that is copied or stored gets them in ascending order.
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
      // In text that is not JSON, many colons can follow one long string.
      start = end;
    }
  }
  // Parsing makes the objects that are never closed too, before it fails.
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
 * The text with `null` for each container that is more than `levels` deep. Gives nothing if there
 * are more than `maxCuts` of those, or if more than `maxValues` values would be left.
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
 * Enough of a message to tell whom to refuse: its own fields, or those of each item if it is a
 * list. No key is an integer any more. Gives nothing if even that has more than `maxValues`.
 */
export function outlineOf(text: string, maxValues: number): string | undefined {
  return prune(text, isList(text) ? 2 : 1, maxValues, maxValues)
    ?.replace(new RegExp(INTEGER_KEY, "g"), "$1_$2");
}

export function isList(text: string): boolean {
  return /^\s*\[/.test(text);
}

/** The index of the quote that closes the string which opens at `start`, or else the text's length. */
function endOfString(text: string, start: number): number {
  for (let end = start; (end = text.indexOf('"', end + 1)) >= 0;) {
    let before = end - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((end - before) % 2 === 1) return end;
  }
  return text.length;
}

/** The array index that a key spells, or -1. */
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
  // With the closing quote, so that "a" and "b" differ from "ab".
  for (let at = start; at <= end; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** Says whether a hash's bit was clear, and sets it. */
function isNew(seen: Uint8Array, hash: number): boolean {
  const [byte, bit] = [hash >>> 3 & seen.length - 1, 1 << (hash & 7)];
  const before = seen[byte]!;
  return (seen[byte] = before | bit) !== before;
}
