import { RouteError } from "../base/errors.ts";

/** Most texts have no number that is this long, or this large. */
const SUSPECT = /\d{16}|\d[eE]\+?\d{3}[\s,}\]]/;
/** Such a number, with what stands before a value. It also matches inside strings. */
const LARGE = /((?:^|[:,[])\s*)(-?\d{16,}|-?[\d.]+[eE]\+?\d{3,})(?=\s*(?:[,}\]]|$))/g;

/**
 * The refusal for valid JSON text that has an integer whose digits `JSON.parse` would change, or a
 * number that it would make infinite. No JavaScript client writes either, but PHP and Java do.
 */
export function roundingIn(text: string): RouteError | undefined {
  if (!SUSPECT.test(text)) return undefined;
  // Parsing a copy in which those numbers are infinite tells them from digits inside strings.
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
