import { execFile } from "node:child_process";
import process from "node:process";
import { promisify } from "node:util";
import type { Options } from "./contest.ts";
import { openLinks } from "./load.ts";
import { medians, printTable } from "./report.ts";
import { BUN, type ServerName, SERVERS } from "./servers.ts";

const NAMES: ServerName[] = ["Topicwire, Bun", "Bare Bun", "Topicwire, Deno", "Bare Deno"];
const COUNTS = [5000, 15_000];
const ROOMS = 50;
const MAX_RUNS = 5;
/** V8 keeps the room that it grew for a burst of connections for about half a minute. */
const IDLE_SECONDS = 45;

type Reading = { atOnce: number; idle: number };

/** Resident memory over an empty server's, for each connection. Nothing forces a collection. */
export async function memory({ runs, servers }: Options): Promise<void> {
  const rows: (string | number)[][] = [
    ["Connections", "Server", "Just connected", `Idle for ${IDLE_SECONDS} s`],
  ];
  const names = NAMES.filter((name) => servers.test(name));
  for (const count of COUNTS) {
    const rounds: Reading[][] = [];
    while (rounds.length < Math.min(runs, MAX_RUNS)) {
      rounds.push(await Promise.all(names.map((name) => readApart(name, count))));
    }
    for (const [index, name] of names.entries()) {
      const { atOnce, idle } = medians(rounds.map((readings) => readings[index]!));
      rows.push([count, name, atOnce, idle]);
    }
  }
  printTable("KiB for each subscribed connection", rows);
}

/** The servers idle side by side, and one process may not have so many sockets. */
async function readApart(name: ServerName, count: number): Promise<Reading> {
  const args = [...BUN.slice(1), import.meta.filename, name, String(count)];
  return JSON.parse((await promisify(execFile)(BUN[0]!, args)).stdout);
}

async function read(name: ServerName, count: number): Promise<Reading> {
  await using server = await SERVERS[name]();
  // A process also grows or shrinks by itself, so the baseline is one that gets no connections.
  await using empty = await SERVERS[name]();
  const perConnection = (): number => (server.residentKiB() - empty.residentKiB()) / count;
  const links = await openLinks(server, count, (index) => index % ROOMS);
  const atOnce = perConnection();
  await Bun.sleep(IDLE_SECONDS * 1000);
  if (links.some((link) => link.lost)) throw new Error(`${name} closed an idle connection.`);
  return { atOnce, idle: perConnection() };
}

if (import.meta.main) {
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
  console.log(JSON.stringify(await read(process.argv[2] as ServerName, Number(process.argv[3]))));
  process.exit();
}
