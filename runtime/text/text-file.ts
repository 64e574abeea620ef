import { SetupError } from "../base/errors.ts";

/** Decodes a file that a person saved: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const [first, second] = bytes;
  // These files start with an ASCII character, which in UTF-16 has one zero byte.
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const encoding = littleEndian ? "utf-16le" : bigEndian ? "utf-16be" : "utf-8";
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
  const damage = text.search(/[\ufffd\0]/);
  if (damage < 0) return text;
  const line = text.slice(0, damage).split("\n").length;
  throw new SetupError(`${file}:${line}: this line is not UTF-8 text. Save the file as UTF-8.`);
}
