import { expect, test } from "bun:test";
import { Program, ROOT } from "./support/runtimes.ts";

test.each(["tests/types", "tests/types/direct-events"])(
  "types are inferred, and each mistake in %s is a compile error",
  async (folder) => {
    const tsc = new Program([`${ROOT}/node_modules/.bin/tsc`, "--project", folder]);
    const code = await tsc.exited;
    expect({ code, output: tsc.stdout }).toEqual({ code: 0, output: "" });
  },
);
