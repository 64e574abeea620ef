import { decodeSegment, encodeSegment, splitPath } from "../text/path-segments.ts";

/** Compiles a pattern to a test of topic names. `*` matches one segment, and `**` any number. */
export function compilePattern(pattern: string): (name: string) => boolean {
  const steps = stepsOf(pattern);
  return (name) => {
    const segments = splitPath(name);
    let step = 0;
    let lastOpen = -1;
    let resumeAt = 0;
    for (let at = 0; at < segments.length;) {
      if (steps[step] === Infinity) {
        lastOpen = step++;
        resumeAt = at;
      } else if (steps[step] === 1 || steps[step] === segments[at]) {
        step++;
        at++;
      } else if (lastOpen >= 0) {
        step = lastOpen + 1;
        at = ++resumeAt;
      } else return false;
    }
    while (steps[step] === Infinity) step++;
    return step === steps.length;
  };
}

/** Returns the pattern's literal segments, each with its last possible position in a name. */
export function fixedSegments(pattern: string): { segment: string; furthest: number }[] {
  let furthest = 0;
  return stepsOf(pattern).flatMap((step) => {
    furthest += typeof step === "number" ? step : 1;
    return typeof step === "number" ? [] : { segment: step, furthest };
  });
}

/** Escapes a topic's name, to make a pattern that matches only that topic. */
export function patternOf(name: string): string {
  return name.replaceAll("*", "%2A");
}

/** Whether the pattern could match a topic defined at `route`, such as `/room/:id`. */
export function mayMatch(pattern: string, route: string): boolean {
  const [steps, parts] = [stepsOf(pattern), splitPath(route)];
  for (const [index, step] of steps.entries()) {
    const part = parts[index];
    if (step === Infinity || part?.startsWith("*")) return true;
    if (part === undefined) return false;
    if (step !== 1 && part[0] !== ":" && step !== part) return false;
  }
  return parts.length === steps.length || parts[steps.length]!.startsWith("*");
}

/** Returns the prefix shared by all topic names that match the pattern. */
export function fixedPrefix(pattern: string): string {
  const steps = stepsOf(pattern);
  const wildcard = steps.findIndex((step) => typeof step === "number");
  if (wildcard < 0) return `/${steps.join("/")}`;
  // `**` can match zero segments, so the prefix ends in a slash only before `*`.
  return `/${steps.slice(0, wildcard).join("/")}${
    wildcard > 0 && steps[wildcard] === 1 ? "/" : ""
  }`;
}

/** Parses a pattern into encoded literal segments, with 1 for `*` and Infinity for `**`. */
function stepsOf(pattern: string): (string | number)[] {
  // Find wildcards before decoding, because `%2A` is a literal star.
  return splitPath(pattern).map((part) =>
    part === "*" ? 1 : part === "**" ? Infinity : encodeSegment(decodeSegment(part))
  );
}
