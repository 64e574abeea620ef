import { describe } from "bun:test";
import process from "node:process";

/** A `describe` that is skipped, with a hint, where `what` is missing. In CI nothing is skipped. */
export function describeWith(what, found, hint) {
  if (found) return describe;
  if (process.env.CI) throw new Error(`${what} is missing. ${hint}`);
  console.warn(`Skipping the tests that need ${what}. ${hint}`);
  return describe.skip;
}

/** A program's path. Debian keeps servers in places that a user's PATH does not have. */
export function find(name) {
  return Bun.which(name, { PATH: `${process.env.PATH}:/usr/sbin` });
}

/** Whether this is `npm run test:long`, which runs every combination. */
export const LONG = !!process.env.LONG_TESTS;
