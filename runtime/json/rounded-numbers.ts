import { RouteError } from "../base/errors.ts";

/** A fast first check for 16 digits in a row, or a three-digit exponent. Few texts match. */
const SUSPECT = /\d{16}|\d[eE]\+?\d{3}[\s,}\]]/;
/** A long or huge number, with the punctuation before it. This can also match inside strings. */
const LARGE = /((?:^|[:,[])\s*)(-?\d{16,}|-?[\d.]+[eE]\+?\d{3,})(?=\s*(?:[,}\]]|$))/g;

/**
 * Returns an error if valid JSON text has an integer that `JSON.parse` would round, or a number
 * that it would make infinite. JavaScript clients write neither, but PHP and Java clients do.
 */
export function roundingIn(text: string): RouteError | undefined {
  if (!SUSPECT.test(text)) return undefined;
  // To tell real numbers from digits in strings, make the inexact ones infinite and parse that.
  const copy = text.replace(
    LARGE,
    (whole, before: string, number: string) => isExact(number) ? whole : `${before}1e999`,
  );
  const path = copy === text && !text.includes("1e999")
    ? undefined
    : pathToInfinity(JSON.parse(copy));
  return path && new RouteError(
    "invalid_message",
    `The number at ${
      path.join(".").slice(0, 300) || "the top"
    } would be rounded. Send it as a string.`,
  );
}

function isExact(literal: string): boolean {
  const number = Number(literal);
  return /e/i.test(literal) ? Number.isFinite(number) : String(number) === literal;
}

function pathToInfinity(value: unknown): string[] | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : [];
  if (typeof value !== "object" || value === null) return undefined;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const path = pathToInfinity(value[key as never]);
    if (path) return [String(key), ...path];
  }
}
