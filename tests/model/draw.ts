import fc from "fast-check";
import { A_CALL, MEANWHILE, STEPS } from "./steps.ts";

/**
 * Most faults show only when several particular steps meet, which an even mix of thirty seldom
 * brings about. So each sequence has a theme, whose steps are this many times as likely.
 */
const THEME_FACTOR = 10;
const THEMES = [undefined, ...new Set(Object.values(STEPS).flatMap(({ themes = [] }) => themes))];
const MAX_DEPTH = 2;

const rarely = fc.constantFrom(false, false, false, false, true);
const hasSteps = ({ fields }) => "steps" in fields;

/** One step out of `entries`. A `hasty` step is followed by the next at once. */
function stepOf(entries, theme, depth) {
  const choices = entries.filter(([, entry]) => depth < MAX_DEPTH || !hasSteps(entry));
  return fc.oneof(...choices.map(([name, entry]) => {
    const inner = (wanted) => stepOf(entries.filter(([, each]) => wanted(each)), theme, depth + 1);
    const fill = (field) =>
      field === A_CALL
        ? inner((each) => each.isCall)
        : field === MEANWHILE
        ? fc.array(inner((each) => !entry.traits || !each.needs), { minLength: 1, maxLength: 4 })
        : field;
    const fields = Object.entries(entry.fields).map(([key, field]) => [key, fill(field)]);
    const factor = entry.themes?.includes(theme) ? THEME_FACTOR : 1;
    // Steps within steps would otherwise make most sequences long.
    const share = depth > 0 && hasSteps(entry) ? 0.25 : 1;
    return {
      weight: Math.ceil(entry.weight * factor * share * 10),
      arbitrary: fc.record({ do: fc.constant(name), ...Object.fromEntries(fields), hasty: rarely }),
    };
  }));
}

/** Sequences as plain JSON, for a set-up that has these faults. */
export function sequencesFor(faults) {
  const entries = Object.entries(STEPS).filter(([, { needs }]) => !needs || needs in faults);
  const tab = fc.record({
    user: fc.constantFrom(null, "ann", "ann", "bob"),
    via: fc.constantFrom("token", "onOpen"),
    follows: fc.constantFrom(["main"], ["main"], ["main", "other"], ["main", "short", "plain"]),
  });
  return fc.oneof(...THEMES.map((theme) =>
    fc.record({
      tabs: fc.tuple(tab, tab),
      steps: fc.array(stepOf(entries, theme, 0), { minLength: 3, maxLength: 8 }),
    })
  ));
}

/** The steps, and all those within them. */
export function allSteps(steps) {
  return steps.flatMap((step) => [step, ...allSteps(step.steps ?? [])]);
}
