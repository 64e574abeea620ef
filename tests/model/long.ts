// The long form of the model test:
//   npm run test:model -- <set-up> [minutes] [seed]
//   npm run test:model -- <set-up> replay '<sequence>'
import process from "node:process";
import { cleanUp } from "../support/runtimes.ts";
import { describe, explore, report } from "./explore.ts";
import { play } from "./play.ts";
import { SET_UPS, startSetUp } from "./set-ups.ts";

const SHRINK_MS = Number(process.env.SHRINK_SECONDS ?? 90) * 1000;

async function replay(servers, sequence) {
  const problems = await play(servers, JSON.parse(sequence));
  console.log(servers.log());
  console.log(
    describe(problems).join("\n") || "It passed. The steps are fixed, but not their timing.",
  );
  return problems.length;
}

/** Goes on after a failure, but shrinks only the first of each check. Shrinking takes extra time. */
async function search(servers, minutes = 20, seed = Date.now() % 1e6) {
  console.log(`${servers.name}: ${minutes} minutes with the seed ${seed}`);
  let [sequences, steps, failures, deadline] = [0, 0, 0, Date.now() + minutes * 60_000];
  const shrunk = new Set();
  for await (const result of explore(servers, Number(seed))) {
    [sequences, steps] = [sequences + 1, steps + result.steps];
    if (result.problems.length > 0) {
      const [[{ check }], began] = [result.problems, Date.now()];
      const text = await report(servers, result, shrunk.has(check) ? 0 : SHRINK_MS);
      console.log(`\nSequence ${sequences} failed.\n${text}`);
      shrunk.add(check);
      [failures, deadline] = [failures + 1, deadline + Date.now() - began];
    }
    if (Date.now() > deadline) break;
  }
  console.log(`\n${servers.name}: ${sequences} sequences, ${steps} steps, ${failures} failed`);
  return failures;
}

const [name, ...rest] = process.argv.slice(2);
if (!Object.hasOwn(SET_UPS, name)) {
  console.error(`Choose a set-up: ${Object.keys(SET_UPS).join(", ")}.`);
  process.exit(2);
}
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => (cleanUp(), process.exit(1)));
try {
  const servers = await startSetUp(name);
  const run = rest[0] === "replay" ? replay(servers, rest[1]) : search(servers, ...rest);
  if (await run.finally(servers.stop) > 0) process.exitCode = 1;
} finally {
  cleanUp();
}
process.exit();
