// Estimates how much memory values use. The constants are rounded figures for Bun or Deno,
// whichever needs more.

import { utf8Length } from "../text/utf8.ts";

/** The size of an empty object or array. */
export const CONTAINER_BYTES = 96;
/** Integer keys from here up go in a hash table, unless they extend the object's array slots. */
export const SPARSE_FROM = 1000;
/** The most array slots that an object can get from keys below `SPARSE_FROM`. */
const MAX_FIRST_SLOTS = 1600;
/** The size of one array slot, including room to grow. */
export const SLOT_BYTES = 12;
export const KEY_BYTES = 32;
const VALUE_BYTES = 16;

/**
 * Estimates how many array slots Bun gives an object with these sorted integer keys. Bun allocates
 * a slot for every index up to the largest small key. A key at the very end of the slots grows them
 * by half, so thirteen well-chosen keys can take a megabyte.
 */
export function slotsFor(keys: ArrayLike<number>): number {
  if (!(keys[0]! < SPARSE_FROM)) return 0;
  const grownBy = (key: number): number => (key + 1) * 1.5;
  /** Keys that may have grown the slots. Those before `from` are too small to matter any more. */
  const steps: number[] = [];
  for (let i = 0, from = 0; i < keys.length; i++) {
    const key = keys[i]!;
    while (from < steps.length && grownBy(steps[from]!) + 3 < key) from++;
    const first = key < SPARSE_FROM || key < Math.min(MAX_FIRST_SLOTS, steps.at(-1)! * 3);
    if (first || key >= grownBy(steps[from] ?? Infinity) - 1) steps.push(key);
  }
  return steps.at(-1)!;
}

/** A string takes one byte a character if it is all ASCII, and is counted as two otherwise. */
export function textBytes(text: string, inUtf8: number = utf8Length(text)): number {
  return inUtf8 === text.length ? inUtf8 : text.length * 2;
}

/** Copies `text`. A substring keeps its whole parent string in memory, and the copy does not. */
export function detached(text: string): string {
  // Bun and Deno optimise away cheaper copies, such as adding a character and slicing it off.
  return JSON.parse(JSON.stringify(text));
}

/** How many entries a name counts as in a bounded table. Clients can choose very long names. */
export function weightOf(name: string): number {
  return Math.ceil((name.length + 1) / 64);
}

/** Sums the estimated memory of values, which must have no cycles. */
export class Footprint {
  bytes = 0;
  /** Whether every value added would survive a JSON round trip unchanged. */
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
