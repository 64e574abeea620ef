import { SetupError } from "../base/errors.ts";

const ASSIGNMENT =
  /^[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_]\w*)[^\S\n]*=(?:[^\S\n]*(?:"((?:[^"\\]|\\[^])*)"|'([^']*)')[^\S\n]*(?:#.*)?|(?![^\S\n]*["'“”‘’])(.*))(?:\n|$)/;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\" };

/** Reads `NAME=value` lines. A value may be quoted, and then span lines. Nothing is expanded. */
export function parseEnvFile(text: string, file: string): Map<string, string> {
  const values = new Map<string, string>();
  for (let line = 1; text !== "";) {
    const [whole, name, double, single, plain] = /^[^\S\n]*(?:#.*)?(?:\n|$)/.exec(text) ??
      ASSIGNMENT.exec(text) ?? [];
    // The line itself is left out of the message, because it may hold a secret.
    if (whole === undefined) {
      throw new SetupError(
        `${file}:${line}: write NAME=value, with any quotes straight and closed.`,
      );
    }
    if (name && values.has(name)) {
      throw new SetupError(`${file}:${line}: ${name} appears twice. Remove one.`);
    }
    if (name) {
      const unescaped = double?.replace(
        /\\(.)/g,
        (escape, letter: string) => ESCAPES[letter] ?? escape,
      );
      values.set(name, unescaped ?? single ?? plain!.replace(/\s#.*/, "").trim());
    }
    line += whole.split("\n").length - 1;
    text = text.slice(whole.length);
  }
  return values;
}
