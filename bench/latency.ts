import type { Options } from "./contest.ts";
import { Load } from "./load.ts";
import { median, percentile, printTable } from "./report.ts";
import { type ServerName, SERVERS } from "./servers.ts";
import { SMALL } from "./throughput.ts";

/** The last pair is the control: its ratio shows what is left of the machine's noise. */
const PAIRS: [ours: ServerName, bare: ServerName][] = [
  ["Topicwire, Bun", "Bare Bun"],
  ["Topicwire, Deno", "Bare Deno"],
  ["Bare Bun", "Bare Bun"],
];
/** Each server's messages in one round. A few stalls of the machine stay above their p99. */
const MESSAGES = 400;
const ROUNDS_A_RUN = 2;
const PAUSE_MS = 1;

/**
 * From send to arrival, in a room that has one message at a time. Two servers take turns message by
 * message, so that whatever disturbs the machine disturbs both.
 */
export async function latency({ runs, servers }: Options): Promise<void> {
  const rows: (string | number)[][] = [
    ["Room", "Server", "p50 ms", "p99 ms", "Bare p50", "Bare p99", "p99 to bare"],
  ];
  for (const members of [10, 100]) {
    for (const pair of PAIRS.filter(([name]) => servers.test(name))) {
      const rounds = await alternate(pair, members, runs * ROUNDS_A_RUN);
      const middle = (side: number, share: number): number =>
        median(rounds.map((round) => percentile(round[side]!, share)));
      const ratios = rounds.map(([ours, bare]) =>
        percentile(ours!, 0.99) / percentile(bare!, 0.99)
      );
      const figures = [0, 1].flatMap((side) => [middle(side, 0.5), middle(side, 0.99)]);
      rows.push([members, pair[0], ...figures, median(ratios)]);
    }
  }
  printTable("Latency in a quiet room", rows);
}

/** Gives, for each round and each server, the time of every delivery. */
async function alternate(
  names: ServerName[],
  members: number,
  count: number,
): Promise<number[][][]> {
  await using stack = new AsyncDisposableStack();
  const loads: Load[] = [];
  for (const name of names) {
    const server = stack.use(await SERVERS[name]());
    loads.push(stack.use(await Load.open(server, { rooms: 1, members, window: 1, filler: SMALL })));
    await loads.at(-1)!.saturate(1.5);
  }
  const rounds: number[][][] = [];
  while (rounds.length < count) {
    const round = loads.map((): number[] => []);
    for (let n = 0; n < MESSAGES * loads.length; n++) {
      await Bun.sleep(PAUSE_MS);
      round[n % loads.length]!.push(...await loads[n % loads.length]!.once());
    }
    rounds.push(round);
  }
  return rounds;
}
