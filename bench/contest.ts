import { Load, type Sample, type Shape } from "./load.ts";
import { medians } from "./report.ts";
import { type ServerName, SERVERS } from "./servers.ts";

export interface Options {
  readonly runs: number;
  readonly seconds: number;
  /** Of the soak. */
  readonly minutes: number;
  /** Leaves out the servers whose names do not match. */
  readonly servers: RegExp;
}

export type Results = Map<ServerName, Sample>;

/** Warms each server up, then lets them take turns, so that a noisy moment falls on all alike. */
export async function contest(
  names: readonly ServerName[],
  shape: Shape,
  options: Options,
  run: (load: Load) => Promise<Sample>,
): Promise<Results> {
  await using stack = new AsyncDisposableStack();
  const entrants = [];
  for (const name of names.filter((name) => options.servers.test(name))) {
    const load = stack.use(await Load.open(stack.use(await SERVERS[name]()), shape));
    await load.saturate(options.seconds);
    entrants.push({ name, load, samples: [] as Sample[] });
  }
  for (let round = 0; round < options.runs; round++) {
    for (const { load, samples } of entrants) samples.push(await run(load));
  }
  return new Map(entrants.map(({ name, samples }) => [name, medians(samples)]));
}
