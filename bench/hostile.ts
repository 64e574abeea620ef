import { Buffer } from "node:buffer";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { type Attack, ATTACKS } from "./attacks.ts";
import type { Options } from "./contest.ts";
import { V1 } from "./dialects.ts";
import { printTable } from "./report.ts";
import { BUN, DENO, Server } from "./servers.ts";
import { type Caller, Target } from "./target.ts";

const APP = "bench/hostile-app";
const PUBLIC = `${import.meta.dirname}/hostile-app/public`;
const RUNTIMES = { Bun: BUN, Deno: DENO };
const MAX_RUNS = 3;
const [WAIT_MS, GROWTH_MIB] = [250, 100];

type Harm = { waitMs: number; growthMib: number };

/** What one client can do to another, and to the server's memory. `--servers` also picks attacks. */
export async function hostile({ runs, seconds, servers }: Options): Promise<void> {
  mkdirSync(PUBLIC, { recursive: true });
  writeFileSync(`${PUBLIC}/large.bin`, Buffer.alloc(50_000_000, "large"));
  const heads = Object.keys(RUNTIMES).flatMap((name) => [`${name}, ms`, `${name}, MiB`]);
  const rows: (string | number)[][] = [["One client sends", ...heads]];
  const missed: string[] = [];
  for (const [name, attack] of Object.entries(ATTACKS)) {
    const row: (string | number)[] = [name];
    for (const [runtime, command] of Object.entries(RUNTIMES)) {
      const harms: Harm[] = [];
      while (servers.test(`${name}, ${runtime}`) && harms.length < Math.min(runs, MAX_RUNS)) {
        harms.push(await measure(command, attack, seconds));
      }
      const wait = Math.max(...harms.map(({ waitMs }) => waitMs));
      const growth = Math.max(...harms.map(({ growthMib }) => growthMib));
      row.push(...harms.length > 0 ? [Math.round(wait), Math.round(growth)] : ["", ""]);
      if (wait >= WAIT_MS || growth >= GROWTH_MIB) missed.push(`${name}, ${runtime}`);
    }
    if (row.some((cell) => typeof cell === "number")) rows.push(row);
  }
  rmSync(PUBLIC, { recursive: true });
  printTable("A bystander's longest wait, and the server's growth, in the worst run", rows);
  console.log(`\nOver ${WAIT_MS} ms or ${GROWTH_MIB} MiB: ${missed.join("; ") || "none"}.`);
}

async function measure(runtime: string[], attack: Attack, seconds: number): Promise<Harm> {
  await using server = await new Server(V1)
    .listen([...runtime, "cli/main.ts", "serve", APP, "--port", "0"]);
  using target = new Target(server.ports[0]!);
  const bystander = await target.caller();
  const strike = await attack(target);
  server.resetPeak();
  const before = server.residentKiB();
  const watching = watch(bystander, target);
  target.end = performance.now() + seconds * 1000;
  await strike();
  // What has been sent is still being worked on.
  await Bun.sleep(300);
  target.over = true;
  return { waitMs: await watching, growthMib: (server.peakKiB() - before) / 1024 };
}

/** Gives the longest round trip. */
async function watch(bystander: Caller, target: Target): Promise<number> {
  let longest = 0;
  while (!target.over) {
    const sent = performance.now();
    await bystander.call("/echo", 1);
    longest = Math.max(longest, performance.now() - sent);
    await Bun.sleep(5);
  }
  return longest;
}
