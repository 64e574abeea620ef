import { limitExceeded } from "../base/errors.ts";
import { scanJson } from "./json-scan.ts";
import { roundingIn } from "./rounded-numbers.ts";

/**
 * `JSON.parse` for text from a client, such as a request's body. Before parsing, it throws
 * `limit_exceeded` if the text nests more than `messageDepth` levels, not counting `outerLevels`
 * around the messages, or if its keys would take more than `parseBytes` of memory. It throws
 * `invalid_message` for an integer that would be rounded.
 */
export function readJson(
  text: string,
  { messageDepth, parseBytes }: { readonly messageDepth: number; readonly parseBytes: number },
  outerLevels: number = 0,
): unknown {
  const { deepest, keyBytes } = scanJson(text, messageDepth + outerLevels);
  if (deepest > messageDepth + outerLevels) throw limitExceeded("messageDepth", messageDepth);
  if (keyBytes > parseBytes) throw limitExceeded("parseBytes", parseBytes);
  const value = JSON.parse(text);
  const rounding = roundingIn(text);
  if (rounding) throw rounding;
  return value;
}
