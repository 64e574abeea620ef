import { now } from "./ledger.ts";

/** Each list that is one step shorter. A step that holds others may also give way to them. */
function* shorter(steps) {
  for (let index = steps.length - 1; index >= 0; index--) yield steps.toSpliced(index, 1);
  for (const [index, step] of steps.entries()) {
    if (!step.steps) continue;
    yield steps.toSpliced(index, 1, ...step.call ? [step.call] : [], ...step.steps);
    for (const inner of shorter(step.steps)) yield steps.with(index, { ...step, steps: inner });
  }
}

/**
 * Removes steps for as long as `fails` holds, and for at most `ms`. A failing run takes seconds,
 * and fast-check's own shrinking would spend most of the few that fit on the steps' fields.
 */
export async function shrink(sequence, fails, ms) {
  const deadline = now() + ms;
  for (let [index, misses] = [0, 0]; now() < deadline;) {
    const candidates = [...shorter(sequence.steps)];
    if (misses >= candidates.length) break;
    const candidate = { ...sequence, steps: candidates[index % candidates.length] };
    if (await fails(candidate)) [sequence, misses] = [candidate, 0];
    else [index, misses] = [index + 1, misses + 1];
  }
  return sequence;
}
