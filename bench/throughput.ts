import process from "node:process";
import { contest, type Options, ratio, type Results } from "./contest.ts";
import { type Shape, STAMP_BYTES } from "./load.ts";
import { medians, printTable } from "./report.ts";
import type { ServerName } from "./servers.ts";

const ALL: ServerName[] = [
  "Topicwire, Bun",
  "Bare Bun",
  "Topicwire, Deno",
  "Bare Deno",
  "Socket.IO, Bun",
  "Socket.IO, Node",
];

/** Other ways to run Topicwire, and to connect to it. */
const SET_UPS: ServerName[] = [
  "No subprotocol, Bun",
  "No subprotocol, Deno",
  "Pusher's protocol, Bun",
  "Pusher's protocol, Deno",
  "Fallback, Bun",
  "Fallback, Deno",
  "SQLite, Bun",
  "One node and Redis",
  "Two nodes and Redis",
];

/** Each ratio that is given for a load, as one server's figure to another's. */
const RATIOS: Record<string, [ours: ServerName, theirs: ServerName]> = {
  "On Bun, to bare Bun": ["Topicwire, Bun", "Bare Bun"],
  "On Deno, to bare Deno": ["Topicwire, Deno", "Bare Deno"],
  "On Bun, to Socket.IO on Bun": ["Topicwire, Bun", "Socket.IO, Bun"],
  "On Bun, to NATS": ["Topicwire, Bun", "NATS"],
  "One node and Redis, to the local engine": ["One node and Redis", "Topicwire, Bun"],
  "Two nodes and Redis, to the local engine": ["Two nodes and Redis", "Topicwire, Bun"],
  "Pusher's protocol to no subprotocol, Bun": ["Pusher's protocol, Bun", "No subprotocol, Bun"],
  "Pusher's protocol to no subprotocol, Deno": ["Pusher's protocol, Deno", "No subprotocol, Deno"],
  "On Bun, to the baseline": ["Topicwire, Bun", "Baseline, Bun"],
  "On Deno, to the baseline": ["Topicwire, Deno", "Baseline, Deno"],
};

const BASELINES: ServerName[] = process.env.BASELINE ? ["Baseline, Bun", "Baseline, Deno"] : [];

export const SMALL = "x".repeat(100 - STAMP_BYTES);
const LARGE = "x".repeat(16_384 - STAMP_BYTES);
/** 4 KiB in UTF-8, of characters that take one to four bytes. */
const NON_ASCII = "Grüße, 世界 🌍 ".repeat(195);

const LOADS: Record<string, Shape & { title: string; also?: ServerName[] }> = {
  busy: {
    title: "1,000 in one room, window 64",
    ...{ rooms: 1, members: 1000, window: 64, filler: SMALL },
    also: SET_UPS,
  },
  single: {
    title: "1,000 in one room, window 1",
    ...{ rooms: 1, members: 1000, window: 1, filler: SMALL },
  },
  rooms: {
    title: "500 rooms of 10, window 4",
    ...{ rooms: 500, members: 10, window: 4, filler: SMALL },
    also: SET_UPS,
  },
  echo: {
    title: "100 callers of an echo, window 16",
    ...{ rooms: 100, members: 1, window: 16, filler: SMALL, echo: true },
  },
  large: {
    title: "16 KiB to 200, window 4",
    ...{ rooms: 1, members: 200, window: 4, filler: LARGE },
  },
  unicode: {
    title: "4 KiB of non-ASCII to 200, window 4",
    ...{ rooms: 1, members: 200, window: 4, filler: NON_ASCII },
  },
};

export const LOAD_NAMES = Object.keys(LOADS);

/** Measures and prints the named loads. The results are by title. */
export async function throughput(names: string[], options: Options): Promise<Map<string, Results>> {
  const all = new Map<string, Results>();
  for (const { title, also = [], ...shape } of names.map((name) => LOADS[name]!)) {
    const results = await contest(
      [...ALL, ...shape.echo ? [] : ["NATS" as const], ...BASELINES, ...also],
      shape,
      options,
      (load) => load.saturate(options.seconds),
    );
    all.set(title, results);
    printTable(title, [
      ["Server", "Per CPU second", "Per second", "p50 ms", "p99 ms", "MiB"],
      ...[...results].map(([name, samples]) => {
        const { perCpuSecond, perSecond, p50, p99, residentMiB } = medians(samples);
        return [name, perCpuSecond, perSecond, p50, p99, residentMiB];
      }),
    ]);
  }
  const rows = Object.entries(RATIOS)
    .map((
      [name, pair],
    ) => [name, ...[...all.values()].map((results) => ratio(results, "perCpuSecond", ...pair))])
    .filter((row) => row.slice(1).some(Boolean));
  if (rows.length > 0) {
    printTable("Deliveries per CPU second, as a multiple", [["", ...names], ...rows]);
  }
  return all;
}
