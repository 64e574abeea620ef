import { decodeSegment, encodeSegment, splitPath } from "../text/path-segments.ts";

/** Makes a test for topic names, in which `*` is one segment and `**` is any number. */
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

/**
 * The pattern's segments that are no wildcards, as names spell them, each with the furthest place
 * that it can have in a name.
 */
export function fixedSegments(pattern: string): { segment: string; furthest: number }[] {
  let furthest = 0;
  return stepsOf(pattern).flatMap((step) => {
    furthest += typeof step === "number" ? step : 1;
    return typeof step === "number" ? [] : { segment: step, furthest };
  });
}

/** The pattern that matches only this topic. */
export function patternOf(name: string): string {
  return name.replaceAll("*", "%2A");
}

/** Whether the pattern could match a topic of a route, such as `/room/:id` or `/files/*path`. */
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

/** What the name of every topic that matches starts with. */
export function fixedPrefix(pattern: string): string {
  const steps = stepsOf(pattern);
  const wildcard = steps.findIndex((step) => typeof step === "number");
  if (wildcard < 0) return `/${steps.join("/")}`;
  // `**` may stand for no segment, and then no slash follows.
  return `/${steps.slice(0, wildcard).join("/")}${
    wildcard > 0 && steps[wildcard] === 1 ? "/" : ""
  }`;
}

/** Each is a segment as names spell it, or how many segments a wildcard may stand for. */
function stepsOf(pattern: string): (string | number)[] {
  // `%2A` is a plain star, so wildcards are told apart before decoding.
  return splitPath(pattern).map((part) =>
    part === "*" ? 1 : part === "**" ? Infinity : encodeSegment(decodeSegment(part))
  );
}
