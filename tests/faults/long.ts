// The long form of the fault test: bun tests/faults/long.ts [all or a set-up] [link faults] [crashes] [seed]
import process from "node:process";
import { cleanUp } from "../support/runtimes.ts";
import {
  behindSentinel,
  oneNode,
  onObjects,
  onPostgres,
  onRedisCluster,
  threeNodes,
} from "./servers.ts";
import { storm } from "./storm.ts";

/** With their numbers of link faults and crashes. */
const SET_UPS = {
  bun: [() => oneNode("bun"), 1500, 100],
  deno: [() => oneNode("deno"), 1500, 100],
  cluster: [threeNodes, 1500, 200],
  sentinel: [behindSentinel, 1625, 75],
  "redis-cluster": [onRedisCluster, 1600, 100],
  postgres: [onPostgres, 1600, 100],
  objects: [onObjects, 1500, 300],
};

const [chosen = "all", ...numbers] = process.argv.slice(2);
try {
  for (const name of chosen === "all" ? Object.keys(SET_UPS) : [chosen]) {
    if (!SET_UPS[name]) {
      throw new Error(`Choose all, or one of ${Object.keys(SET_UPS).join(", ")}.`);
    }
    const [setUp, ...defaults] = SET_UPS[name];
    const [linkFaults = defaults[0], crashes = defaults[1], seed = 1] = numbers.map(Number);
    const servers = await setUp();
    const report = await storm(servers, { seed, linkFaults, crashes, pause: 400 }).finally(
      servers.stop,
    );
    console.log(JSON.stringify({ name, ...report, crashes: servers.counts }));
    const { lost, doubled, reordered, gaps } = report.faults;
    if (lost || doubled || reordered || (gaps && !servers.failsOver)) process.exitCode = 1;
    const { updates, distinct, value } = report.counter;
    if (distinct !== updates || value !== updates) process.exitCode = 1;
  }
} finally {
  cleanUp();
}
