import { describe } from "bun:test";
import process from "node:process";

/** A `describe` that is skipped, with a hint, where `what` is missing. In CI nothing is skipped. */
export function describeWith(what, found, hint) {
  if (found) return describe;
  if (process.env.CI) throw new Error(`${what} is missing. ${hint}`);
  console.warn(`Skipping the tests that need ${what}. ${hint}`);
  return describe.skip;
}
