// Usage: npm run bench -- [part…] [--runs 9] [--seconds 1.5] [--minutes 10] [--servers regex]
//   [--chart file.svg]
// With BASELINE set to another checkout, the throughput loads also run on that one.
import { writeFileSync } from "node:fs";
import process from "node:process";
import { parseArgs } from "node:util";
import { chart } from "./chart.ts";
import { compression } from "./compression.ts";
import type { Options } from "./contest.ts";
import { cursors, slowWatcher } from "./cursors.ts";
import { growth } from "./growth.ts";
import { hostile } from "./hostile.ts";
import { largeMaps } from "./large-maps.ts";
import { latency } from "./latency.ts";
import { memory } from "./memory.ts";
import { reconnect } from "./reconnect.ts";
import { soak } from "./soak.ts";
import { LOAD_NAMES, throughput } from "./throughput.ts";

const PARTS: Record<string, (options: Options) => Promise<void>> = {
  latency,
  compression,
  memory,
  growth,
  reconnect,
  cursors,
  "slow-watcher": slowWatcher,
  "large-maps": largeMaps,
  hostile,
  soak,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: "string", default: "9" },
    seconds: { type: "string", default: "1.5" },
    minutes: { type: "string", default: "10" },
    servers: { type: "string", default: "" },
    chart: { type: "string" },
  },
});
const options = {
  runs: Number(values.runs),
  seconds: Number(values.seconds),
  minutes: Number(values.minutes),
  servers: new RegExp(values.servers, "i"),
};
const known = [...LOAD_NAMES, ...Object.keys(PARTS)];
const wanted = positionals.length > 0 ? positionals : known.filter((name) => name !== "soak");

if (wanted.some((name) => !known.includes(name)) || !(options.runs >= 1 && options.seconds > 0)) {
  console.error(`The parts are ${known.join(", ")}. --runs and --seconds take positive numbers.`);
  process.exit(2);
}
// Exiting ends the servers.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const results = await throughput(wanted.filter((name) => LOAD_NAMES.includes(name)), options);
if (values.chart) writeFileSync(values.chart, chart(results));
for (const name of wanted) await PARTS[name]?.(options);
process.exit();
