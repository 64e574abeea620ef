import { SetupError } from "../base/errors.ts";

/** The text of a UTF-8 file that a person saved, with `\n` line ends and no byte-order mark. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const refusal = new SetupError(`${file} is not UTF-8 text. Save it as UTF-8.`);
  // UTF-16 without a byte-order mark can be valid UTF-8, in which every other character is NUL.
  if (bytes.includes(0)) throw refusal;
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    throw refusal;
  }
}
