import { NEVER } from "./driver.ts";

const ENCODER = new TextEncoder();
const DECODER = new TextDecoder("utf-8", { ignoreBOM: true });
/** Up to this length, copying ASCII is faster than calling the encoder. */
const SHORT = 200;
const WORTH_PACKING = 4096;
/** Only blocks of entries this small are compressed. Larger ones cost as much as delivery. */
const SMALL_ENTRY = 512;
const LENGTH_BYTES = 4;
/** The most bytes that an entry takes besides its text: its length and its expiry. */
export const ENTRY_BYTES: number = LENGTH_BYTES + 8;

export interface Slot {
  readonly offset: number;
  readonly expiresAt: number;
  readonly bytes: Uint8Array;
}

/** Synchronous compression. It is injected, because Web APIs can only compress streams. */
export interface Packer {
  pack(bytes: Uint8Array): Uint8Array;
  unpack(bytes: Uint8Array): Uint8Array;
}

/**
 * Consecutive entries of one log, as UTF-8. An object and a string for each would take several
 * times the memory, and the garbage collector would have to visit them all.
 *
 * An entry is its text's length (4 bytes), its expiry time (a varint, 0 for never), and its text.
 */
export class Block {
  bytes: Uint8Array;
  #used = 0;
  /** The earliest expiry time among the entries. */
  earliestExpiry: number = NEVER;
  /** Set once the block has been compressed. */
  #packer: Packer | undefined;
  /** The buffer's size before any compression. */
  readonly size: number;
  /** The log offsets of the first and last entries. */
  readonly first: number;
  last: number;

  constructor(bytes: Uint8Array, first: number) {
    this.bytes = bytes;
    this.size = bytes.length;
    this.first = first;
    this.last = first - 1;
  }

  /** Returns false if the entry does not fit. */
  add(text: string, expiresAt: number): boolean {
    const { bytes } = this;
    const head = this.#used;
    if (head + ENTRY_BYTES + text.length > bytes.length) return false;
    let start = head + LENGTH_BYTES;
    let time = expiresAt >= NEVER ? 0 : Math.max(1, Math.ceil(expiresAt));
    for (; time >= 128; time = Math.floor(time / 128)) bytes[start++] = time % 128 + 128;
    bytes[start++] = time;
    const written = write(text, bytes, start);
    if (written < 0) return false;
    for (let i = 0; i < LENGTH_BYTES; i++) bytes[head + i] = written >>> i * 8;
    this.#used = start + written;
    if (expiresAt < this.earliestExpiry) this.earliestExpiry = expiresAt;
    this.last++;
    return true;
  }

  /** Compresses the block if worthwhile, and returns whether it did. Add no entry afterwards. */
  pack(packer: Packer): boolean {
    const count = this.last - this.first + 1;
    if (this.size < WORTH_PACKING || this.#used > count * SMALL_ENTRY) return false;
    const packed = packer.pack(this.bytes.subarray(0, this.#used));
    if (packed.length > this.size * 3 / 4) return false;
    // Copy the result, which may be a view of a larger buffer.
    this.bytes = new Uint8Array(packed);
    this.#packer = packer;
    return true;
  }

  /** The entries with offsets from `from` to `to`, inclusive. */
  slots(from: number, to: number): Slot[] {
    const bytes = this.#packer?.unpack(this.bytes) ?? this.bytes;
    const slots: Slot[] = [];
    for (let offset = this.first, at = 0; offset <= Math.min(to, this.last); offset++) {
      let length = 0;
      for (let i = 0; i < LENGTH_BYTES; i++) length |= bytes[at++]! << i * 8;
      let time = 0;
      for (let unit = 1, more = true; more; unit *= 128) {
        more = bytes[at]! >= 128;
        time += (bytes[at++]! & 127) * unit;
      }
      const start = at;
      at += length;
      if (offset >= from) {
        slots.push({ offset, expiresAt: time || NEVER, bytes: bytes.subarray(start, at) });
      }
    }
    return slots;
  }
}

/** Returns the bytes written, or -1 if they do not fit. Needs room for a byte per character. */
function write(text: string, bytes: Uint8Array, start: number): number {
  if (text.length <= SHORT) {
    let bits = 0;
    for (let i = 0; i < text.length; i++) bits |= bytes[start + i] = text.charCodeAt(i);
    if (bits < 128) return text.length;
  }
  const { read, written } = ENCODER.encodeInto(text, bytes.subarray(start));
  return read < text.length ? -1 : written;
}

export function textOf({ bytes }: Slot): string {
  return DECODER.decode(bytes);
}
