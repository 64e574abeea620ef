import fc from "fast-check";
import { allSteps, sequencesFor } from "./draw.ts";
import { play, SETTLE_MS } from "./play.ts";
import { shrink } from "./shrink.ts";

/** Plays the sequences that follow from a seed, one for each turn of the caller's loop. */
export async function* explore(servers, seed) {
  const sequences = sequencesFor(servers.faults);
  const seeds = fc.sample(fc.integer(), { seed, numRuns: 100_000, unbiased: true });
  for (const seed of seeds) {
    const [sequence] = fc.sample(sequences, { seed, numRuns: 1, unbiased: true });
    yield {
      sequence,
      steps: allSteps(sequence.steps).length,
      problems: await play(servers, sequence),
    };
  }
}

/** Shrinks a sequence that has failed, for about `shrinkMs`, and says how to replay it. */
export async function report(servers, { sequence, problems }, shrinkMs) {
  const [{ check }] = problems;
  const failsWithin = (ms) => async (candidate) => {
    const found = await play(servers, candidate, ms);
    return found.some((problem) => problem.check === check) && found;
  };
  // Shrinking gives each try less time to settle, so its result has to be confirmed.
  const short = await shrink(sequence, failsWithin(servers.usualSettleMs), shrinkMs);
  const confirmed = short !== sequence && await failsWithin(SETTLE_MS)(short);
  if (confirmed) [sequence, problems] = [short, confirmed];
  return [
    ...describe(problems),
    `With the tabs ${JSON.stringify(sequence.tabs)}, after these steps:`,
    ...outline(sequence.steps, "  "),
    "To replay them:",
    `  npm run test:model -- ${servers.name} replay '${JSON.stringify(sequence)}'`,
  ].join("\n");
}

export const describe = (problems) => problems.map(({ check, text }) => `[${check}] ${text}`);

function outline(steps, indent) {
  return steps.flatMap(({ do: name, steps = [], hasty, ...fields }) => [
    `${indent}${name} ${JSON.stringify(fields)}${hasty ? ", and at once" : ""}`,
    ...outline(steps, `${indent}  `),
  ]);
}
