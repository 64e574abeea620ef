// What values take in memory, and how to keep them from taking more. The figures are round numbers
// for whichever of Bun's and Deno's engines needs more.

import { utf8Length } from "../text/utf8.ts";

/** An object or an array, without its contents. */
export const CONTAINER_BYTES = 96;
/** An integer key from this on goes into a table of its own, unless it extends the object's slots. */
export const SPARSE_FROM = 1000;
/** How long the slots can be after keys below that. */
const MAX_FIRST_SLOTS = 1600;
/** One slot, with room to grow. */
export const SLOT_BYTES = 12;
export const KEY_BYTES = 32;
const VALUE_BYTES = 16;

/**
 * How many slots Bun may give an object with these integer keys, which are in order. It has one for
 * each number up to its largest small key. A key that is just at their end makes them half as long
 * again, so thirteen well-chosen keys take a megabyte.
 */
export function slotsFor(keys: ArrayLike<number>): number {
  if (!(keys[0]! < SPARSE_FROM)) return 0;
  const grownBy = (key: number): number => (key + 1) * 1.5;
  /** The keys that may have made them grow. Those before `from` led to ends that are passed. */
  const steps: number[] = [];
  for (let i = 0, from = 0; i < keys.length; i++) {
    const key = keys[i]!;
    while (from < steps.length && grownBy(steps[from]!) + 3 < key) from++;
    const first = key < SPARSE_FROM || key < Math.min(MAX_FIRST_SLOTS, steps.at(-1)! * 3);
    if (first || key >= grownBy(steps[from] ?? Infinity) - 1) steps.push(key);
  }
  return steps.at(-1)!;
}

/** Text takes two bytes a character, unless all of it is narrow. */
export function textBytes(text: string, inUtf8: number = utf8Length(text)): number {
  return inUtf8 === text.length ? inUtf8 : text.length * 2;
}

/** A copy of `text`. Text that was cut from a longer one keeps all of that alive, and this does not. */
export function detached(text: string): string {
  // Both engines see through cheaper ways, such as adding a character and slicing it off.
  return JSON.parse(JSON.stringify(text));
}

/** How many entries of a bounded table this name counts as, given that clients choose its length. */
export function placesFor(name: string): number {
  return Math.ceil((name.length + 1) / 64);
}

/** Adds up what values take. They must have no cycles. */
export class Footprint {
  bytes = 0;
  /** Whether all that was added would come back the same from JSON. */
  isJson = true;

  add(value: unknown): this {
    this.bytes += VALUE_BYTES;
    if (typeof value === "string") this.bytes += textBytes(value);
    else if (typeof value === "object" && value !== null) this.#addContainer(value);
    else if (typeof value === "number") this.isJson &&= isFinite(value) && !Object.is(value, -0);
    else this.isJson &&= typeof value === "boolean" || value === null;
    return this;
  }

  #addContainer(value: object): void {
    this.bytes += CONTAINER_BYTES;
    if (Array.isArray(value)) {
      for (const item of value) this.add(item);
      return;
    }
    this.isJson &&= Object.getPrototypeOf(value) === Object.prototype;
    if (ArrayBuffer.isView(value)) return void (this.bytes += value.byteLength);
    let integers: number[] | undefined;
    for (const key in value) {
      this.bytes += KEY_BYTES + key.length * 2;
      if (/^\d{1,6}$/.test(key)) (integers ??= []).push(+key);
      this.add(Reflect.get(value, key));
    }
    if (integers) this.bytes += slotsFor(integers) * SLOT_BYTES;
  }
}
