import { expect, test } from "bun:test";
import { Program, ROOT } from "./support/runtimes.ts";

test("types are inferred, and each mistake in tests/types is a compile error", async () => {
  const tsc = new Program([`${ROOT}/node_modules/.bin/tsc`, "--project", "tests/types"]);
  const code = await tsc.exited;
  expect({ code, output: tsc.stdout }).toEqual({ code: 0, output: "" });
});
