// The long form of the fault test: bun tests/faults/long.ts <bun|deno|cluster> [link faults] [crashes] [seed]
import process from "node:process";
import { cleanUp } from "../support/runtimes.ts";
import { oneNode, threeNodes } from "./servers.ts";
import { storm } from "./storm.ts";

const [kind = "bun", ...numbers] = process.argv.slice(2);
const [linkFaults = 1000, crashes = 50, seed = 1] = numbers.map(Number);
try {
  const report = await storm(await (kind === "cluster" ? threeNodes() : oneNode(kind)), {
    seed,
    linkFaults,
    crashes,
  });
  console.log(JSON.stringify(report));
  process.exitCode = Object.values(report.faults).some(Boolean) ? 1 : 0;
} finally {
  cleanUp();
}
