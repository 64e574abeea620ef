// Looks at JSON text without parsing it, in one pass that allocates next to nothing. The text need
// not be valid: what is not fails later, in `JSON.parse`.

import { CONTAINER_BYTES, KEY_BYTES, SLOT_BYTES, SPARSE_FROM } from "../footprint.ts";

/** What parsing a text would make. */
export interface JsonScan {
  /** Whether it nests deeper than the levels that were asked for. Nothing deeper is counted. */
  readonly tooDeep: boolean;
  /** Memory for objects, arrays and keys, beyond what ordinary JSON of its length takes. */
  readonly extraBytes: number;
  /** The same for the slots that integer keys make Bun set aside: 999 for each `{"999":1}`. */
  readonly slotBytes: number;
}

/** Ordinary JSON takes at most this many times its length. */
const ORDINARY = 8;
/** Up to this length, only integer keys can make a text dear. */
export const SHORT_JSON = 1024;
const FEW_OBJECTS = 3;
/** Matches the end of every integer key from 10 on, also one that is spelled with escapes. */
const INTEGER_KEY = /(\d\d)("\s*:)/;

const [QUOTE, COMMA, COLON, BACKSLASH, ZERO] = [34, 44, 58, 92, 48];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

/** Whether a text is cheap to parse on the face of it. Most messages are, and need no scan. */
export function isPlainlyCheap(text: string): boolean {
  if (text.length > SHORT_JSON) return false;
  for (let at = 0, objects = 0; objects < FEW_OBJECTS; objects++) {
    if ((at = text.indexOf("{", at + 1)) < 0) return true;
  }
  return !INTEGER_KEY.test(text);
}

export function scanJson(text: string, levels: number): JsonScan {
  /** For each container that is open, its largest integer key so far. */
  const largest = [0];
  let [depth, bytes, slots, tooDeep] = [0, 0, 0, false];
  let [stringStart, stringEnd] = [0, 0];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      stringStart = at + 1;
      at = stringEnd = endOfString(text, at);
    } else if (code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (++depth > levels) tooDeep = true;
      else {
        largest[depth] = 0;
        bytes += CONTAINER_BYTES;
      }
    } else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) {
      if (--depth < 0) break;
    } else if (code === COLON && depth <= levels) {
      bytes += KEY_BYTES;
      const index = smallInteger(text, stringStart, stringEnd);
      if (index > largest[depth]!) {
        slots += index - largest[depth]!;
        largest[depth] = index;
      }
    }
  }
  const ordinary = text.length * ORDINARY;
  return {
    tooDeep,
    extraBytes: Math.max(0, bytes + slots * SLOT_BYTES - ordinary),
    slotBytes: Math.max(0, slots * SLOT_BYTES - ordinary),
  };
}

/**
 * The text with `null` for each container that is more than `levels` deep. Gives nothing if there
 * are more than `mostCuts` of those, or if more than `mostValues` values would be left.
 */
export function prune(
  text: string,
  levels: number,
  mostCuts: number,
  mostValues: number = Infinity,
): string | undefined {
  let [pruned, from, depth] = ["", 0, 0];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if (code === OPEN_ARRAY || code === OPEN_OBJECT) {
      if (depth++ !== levels) continue;
      if (--mostCuts < 0) return undefined;
      pruned += text.slice(from, at) + "null";
    } else if (code === CLOSE_ARRAY || code === CLOSE_OBJECT) {
      if (--depth === levels) from = at + 1;
    } else if (code === COMMA && depth <= levels && --mostValues < 0) return undefined;
  }
  return depth > levels ? pruned : pruned + text.slice(from);
}

/**
 * Enough of a message to tell whom to refuse: its own fields, or those of each item if it is a
 * list. No key is an integer any more. Gives nothing if even that has more than `mostValues`.
 */
export function outlineOf(text: string, mostValues: number): string | undefined {
  return prune(text, /^\s*\[/.test(text) ? 2 : 1, mostValues, mostValues)
    ?.replace(new RegExp(INTEGER_KEY, "g"), "$1_$2");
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

/** The number that a key spells, if that is below `SPARSE_FROM`, and otherwise 0. */
function smallInteger(text: string, start: number, end: number): number {
  let value = 0;
  for (let at = start, digits = 0; at < end; at++, digits++) {
    if (text.charCodeAt(at) === BACKSLASH && text.startsWith("u003", at + 1)) at += 5;
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9 || digits > 3) return 0;
    value = value * 10 + digit;
  }
  return value < SPARSE_FROM ? value : 0;
}
