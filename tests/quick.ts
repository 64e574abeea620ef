// `npm run test:quick`: the tests that give the most confidence in under a minute, and that need
// nothing but `npm ci`. `npm test` runs all of these files too.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";
import { ROOT } from "./support/runtimes.ts";

const PATHS = [
  "bun.test.ts",
  "bun-admission.test.ts",
  "client/calls.test.ts",
  "client/presence.test.ts",
  "client/reconnection.test.ts",
  "client/subscriptions.test.ts",
  "client/tokens.test.ts",
  "engines/local.test.ts",
  "formats/files.test.ts",
  "live-state/in-memory.test.ts",
  "shutdown.test.ts",
  "stores/contract.test.ts",
  "stores/file.test.ts",
  "stores/memory.test.ts",
  "test-app-clock.test.ts",
  "test-app.test.ts",
  "unit",
].map((path) => `./tests/${path}`);

// Bun ignores a path that does not exist, as long as another one does.
const missing = PATHS.find((path) => !existsSync(`${ROOT}/${path}`));
if (missing) throw new Error(`tests/quick.ts lists ${missing}, which does not exist.`);

// The tests cannot see this machine's programs, and with CI set they fail where they would skip. So a
// test that comes to need a server fails here too, and not only for someone who lacks that server.
const env = { ...process.env, CI: "true", PATH: `${ROOT}/node_modules/.bin` };
// With timings Bun starts the slowest files first. Add --update-timings to measure them again.
const options = ["--parallel=3", "--timings=tests/quick-timings.json", "--timeout=60000"];
const args = ["test", ...options, ...process.argv.slice(2), ...PATHS];
process.exit(spawnSync(process.execPath, args, { cwd: ROOT, env, stdio: "inherit" }).status ?? 1);
