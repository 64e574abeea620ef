// Names are stored as UTF-8 bytes: every database compares bytes exactly, and allows NUL in them.

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true, fatal: false });

export function toBytes(name: string): Uint8Array<ArrayBuffer> {
  return encoder.encode(name);
}

export function fromBytes(name: Uint8Array | ArrayBuffer): string {
  return decoder.decode(name);
}
