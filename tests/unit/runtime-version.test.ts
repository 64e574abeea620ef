import { expect, test } from "bun:test";
import { checkVersion } from "../../runtime/platforms/process/runtime-version.ts";

test("a runtime that is too old is named, with the oldest that works", () => {
  expect(() => checkVersion("Deno", "2.5.0")).toThrow("needs Deno 2.8.0 or later");
  expect(() => checkVersion("Bun", "1.3.14")).toThrow("needs Bun 1.4.0 or later");
  for (const version of ["2.8.0", "2.10.1", "3.0.0+abc"]) checkVersion("Deno", version);
});
