import { SetupError } from "../base/errors.ts";

/** Decodes a UTF-8 text file, converting line ends to `\n` and removing any byte-order mark. */
export function decodeText(bytes: Uint8Array, file: string, format: string = "UTF-8"): string {
  const refusal = new SetupError(`${file} is not UTF-8 text. Save it as ${format}.`);
  // Reject NULs, because UTF-16 without a byte-order mark can otherwise pass as valid UTF-8.
  if (bytes.includes(0)) throw refusal;
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    throw refusal;
  }
}
