import { contest, type Options, ratio } from "./contest.ts";
import { medians, printTable } from "./report.ts";
import type { ServerName } from "./servers.ts";
import { SMALL } from "./throughput.ts";

const PER_SECOND = 200;
const BARE = new Map<ServerName, ServerName>([
  ["Topicwire, Bun", "Bare Bun"],
  ["Topicwire, Deno", "Bare Deno"],
]);

/** From send to arrival, in rooms that are far from busy. */
export async function latency(options: Options): Promise<void> {
  const rows: (string | number)[][] = [["Room", "Server", "p50 ms", "p99 ms", "p99 to bare"]];
  for (const members of [10, 100]) {
    const results = await contest(
      [...BARE].flat(),
      { rooms: 1, members, window: 1, filler: SMALL },
      options,
      (load) => load.pace(options.seconds * 2, PER_SECOND),
    );
    for (const [name, samples] of results) {
      const { p50, p99 } = medians(samples);
      const bare = BARE.get(name);
      rows.push([members, name, p50, p99, bare ? ratio(results, "p99", name, bare) : ""]);
    }
  }
  printTable(`Latency at ${PER_SECOND} messages a second`, rows);
}
