import type { Options } from "./contest.ts";
import type { Link } from "./link.ts";
import { openLinks } from "./load.ts";
import { medians, printTable } from "./report.ts";
import { type ServerName, SERVERS } from "./servers.ts";

const NAMES: ServerName[] = ["Topicwire, Bun", "Bare Bun", "Topicwire, Deno", "Bare Deno"];
const ROOMS = 50;

/** Resident memory over a fresh server's, for each connection. Nothing forces a collection. */
export async function memory({ runs, seconds, servers }: Options): Promise<void> {
  const samples = new Map(
    NAMES.filter((name) => servers.test(name)).map((name) => [name, [] as Reading[]]),
  );
  for (let run = 0; run < runs; run++) {
    for (const [name, readings] of samples) readings.push(await read(name, seconds));
  }
  printTable("KiB for each idle, subscribed connection", [
    ["Server", "At 5,000", "At 15,000"],
    ...[...samples].map(([name, readings]) => [name, ...Object.values(medians(readings))]),
  ]);
}

type Reading = { few: number; many: number };

async function read(name: ServerName, seconds: number): Promise<Reading> {
  await using server = await SERVERS[name]();
  await Bun.sleep(500);
  const [before, links] = [server.residentKiB(), [] as Link[]];
  async function growTo(count: number): Promise<number> {
    links.push(...await openLinks(server, count - links.length, (index) => index % ROOMS));
    await Bun.sleep(seconds * 1000);
    return (server.residentKiB() - before) / count;
  }
  const reading = { few: await growTo(5000), many: await growTo(15_000) };
  for (const link of links) link.close();
  return reading;
}
