import { log } from "./log.ts";
import { RecentMap } from "./recent-map.ts";

/** Looks at a value that is about to be sent. `route` is the action or the topic that it is from. */
export type ValueCheck = (value: unknown, route: string) => void;

const DEEPEST = 64;
const MOST_VALUES = 100_000;

/** Gives a check that warns, once for each place, of what JSON would turn into `{}`. */
export function emptiedValueCheck(): ValueCheck {
  const warned = new RecentMap<true>(1000);
  return (value, route) => {
    for (const [path, kind] of emptiedIn(value, "msg", { values: MOST_VALUES }, DEEPEST)) {
      const place = `${route} ${path.replace(/\.\d+/g, ".*")}`;
      if (warned.get(place)) continue;
      warned.set(place, true);
      log.warn("{route} sends a {kind} at {path}, which JSON turns into an empty object.", {
        route,
        kind,
        path,
      });
    }
  };
}

function* emptiedIn(
  value: unknown,
  path: string,
  left: { values: number },
  levels: number,
): Generator<[path: string, kind: string]> {
  if (typeof value !== "object" || !value || levels === 0 || left.values-- <= 0) return;
  if ("toJSON" in value || ArrayBuffer.isView(value)) return;
  const kind = [Map, Set, Blob, ArrayBuffer].find((each) => value instanceof each);
  if (kind) return yield [path, kind.name];
  for (const [key, item] of Object.entries(value)) {
    yield* emptiedIn(item, `${path}.${key}`, left, levels - 1);
  }
}
