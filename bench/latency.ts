import { contest, type Options } from "./contest.ts";
import { printTable } from "./report.ts";
import { SMALL } from "./throughput.ts";

const PER_SECOND = 200;

/** From send to arrival, in rooms that are far from busy. */
export async function latency(options: Options): Promise<void> {
  const rows: (string | number)[][] = [["Room", "Server", "p50 ms", "p99 ms"]];
  for (const members of [10, 100]) {
    const results = await contest(
      ["Topicwire, Bun", "Bare Bun", "Topicwire, Deno", "Bare Deno"],
      { rooms: 1, members, window: 1, filler: SMALL },
      options,
      (load) => load.pace(options.seconds * 2, PER_SECOND),
    );
    for (const [name, { p50, p99 }] of results) rows.push([members, name, p50, p99]);
  }
  printTable(`Latency at ${PER_SECOND} messages a second`, rows);
}
