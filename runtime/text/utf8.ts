const ENCODER = new TextEncoder();
const SCRATCH = new Uint8Array(65_536);

/** The size of `text` in UTF-8. Encoding it is faster than scanning it, even with a regex. */
export function utf8Length(text: string): number {
  let bytes = 0;
  for (let at = 0; at < text.length;) {
    const { read, written } = ENCODER.encodeInto(text.slice(at), SCRATCH);
    at += read;
    bytes += written;
  }
  return bytes;
}

/** Whether `text` takes more than `bytes` in UTF-8. Encodes it only if its length cannot decide. */
export function isLongerThan(text: string, bytes: number): boolean {
  return text.length * 3 > bytes && (text.length > bytes || utf8Length(text) > bytes);
}

/** Returns the longest prefix of `text` that fits in `bytes` of UTF-8, in whole characters. */
export function truncate(text: string, bytes: number): string {
  return text.slice(0, ENCODER.encodeInto(text, new Uint8Array(bytes)).read);
}
