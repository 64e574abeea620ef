// Runs the behaviour suite's core on the oldest runtimes that are supported: bun tests/oldest.ts
import process from "node:process";
import { cleanUp, outsideFolder, Program, ROOT } from "./support/runtimes.ts";

const dir = outsideFolder();
try {
  await Bun.write(
    `${dir}/package.json`,
    JSON.stringify({ allowScripts: { bun: true, deno: true } }),
  );
  await new Program(["npm", "install", "bun@1.4.0", "deno@2.8.0"], { cwd: dir }).succeeds();
  const env = {
    LONG_TESTS: "1",
    TEST_BUN: `${dir}/node_modules/.bin/bun`,
    TEST_DENO: `${dir}/node_modules/.bin/deno`,
  };
  // Bun 1.4 ends a link with invalid UTF-8 without a close code, as Deno does.
  const core =
    "^(bun|deno) (protocol|routing|dispatch|topics|history|keys|presence|connections) (?!invalid UTF-8)";
  const files = ["bun", "deno"].map((name) => `${ROOT}/tests/${name}.test.ts`);
  const tests = new Program(
    [process.execPath, "test", "--timeout", "60000", "-t", core, ...files],
    { env },
  );
  process.exitCode = await tests.exited;
  console.log(tests.stderr.replace(/^\((pass|skip)\).*\n/gm, ""));
} finally {
  cleanUp();
}
