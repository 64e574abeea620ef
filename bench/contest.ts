import { Load, type Sample, type Shape } from "./load.ts";
import { median } from "./report.ts";
import { type ServerName, SERVERS } from "./servers.ts";

export interface Options {
  readonly runs: number;
  readonly seconds: number;
  /** Of the soak. */
  readonly minutes: number;
  /** Leaves out the servers whose names do not match. */
  readonly servers: RegExp;
}

/** Each server's samples, one for each round. */
export type Results = Map<ServerName, Sample[]>;

const WARM_UP = 1.5;

/** The servers take turns, so that a noisy moment falls on all alike. Each run has new links. */
export async function contest(
  names: readonly ServerName[],
  shape: Shape,
  options: Options,
  run: (load: Load) => Promise<Sample>,
): Promise<Results> {
  await using stack = new AsyncDisposableStack();
  const entrants = [];
  for (const name of names.filter((name) => options.servers.test(name))) {
    entrants.push({ name, server: stack.use(await SERVERS[name]()), samples: [] as Sample[] });
  }
  for (let round = 0; round < options.runs; round++) {
    for (const { server, samples } of entrants) {
      using load = await Load.open(server, shape);
      await load.saturate(round === 0 ? WARM_UP : WARM_UP / 5);
      samples.push(await run(load));
    }
  }
  return new Map(entrants.map(({ name, samples }) => [name, samples]));
}

/** The median over the rounds of one server's figure to another's, so that drift cancels out. */
export function ratio(
  results: Results,
  figure: keyof Sample,
  ours: ServerName,
  theirs: ServerName,
): number | "" {
  const [a, b] = [results.get(ours), results.get(theirs)];
  return a && b ? median(a.map((sample, round) => sample[figure] / b[round]![figure])) : "";
}
