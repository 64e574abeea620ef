const ENCODER = new TextEncoder();
const SCRATCH = new Uint8Array(65_536);

/** The size of `text` in UTF-8. Encoding it is faster than scanning it, even by regular expression. */
export function utf8Length(text: string): number {
  let bytes = 0;
  for (let at = 0; at < text.length;) {
    const { read, written } = ENCODER.encodeInto(text.slice(at), SCRATCH);
    at += read;
    bytes += written;
  }
  return bytes;
}

/** Whether `text` takes more than `bytes` in UTF-8. Short text is not even looked at. */
export function isLongerThan(text: string, bytes: number): boolean {
  return text.length * 3 > bytes && (text.length > bytes || utf8Length(text) > bytes);
}

/** The longest run of whole characters from the start of `text` that fits in `bytes`. */
export function truncate(text: string, bytes: number): string {
  return text.slice(0, ENCODER.encodeInto(text, new Uint8Array(bytes)).read);
}
