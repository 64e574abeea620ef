import { Groups, lazily, smallest } from "../groups.ts";
import { splitPath } from "../routing/segments.ts";
import { compilePattern, fixedSegments } from "../routing/topic-pattern.ts";

/** Clients choose names, and each segment that is indexed costs memory. */
const MOST_INDEXED = 8;
/** Stands for the further segments of a longer name. No segment is spelled like this. */
const ANY = "/";

/** A map by topic name, in which a pattern is only tried on the names that have its rarest segment. */
export class TopicMap<Value> extends Map<string, Value> {
  readonly #bySegment = new Groups<string, string>();

  override set(name: string, value: Value): this {
    for (const key of keysOf(name)) this.#bySegment.add(key, name);
    return super.set(name, value);
  }

  override delete(name: string): boolean {
    if (!super.delete(name)) return false;
    for (const key of keysOf(name)) this.#bySegment.delete(key, name);
    return true;
  }

  matching(pattern: string): string[] {
    const groups = fixedSegments(pattern).map(({ segment, furthest }) => {
      const group = this.#bySegment.get(segment);
      if (furthest <= MOST_INDEXED) return group;
      const longer = this.#bySegment.get(ANY);
      return lazily(group.size + longer.size, () => new Set([...group, ...longer]));
    });
    return [...groups.length > 0 ? smallest(groups) : this.keys()].filter(compilePattern(pattern));
  }
}

function keysOf(name: string): string[] {
  const segments = splitPath(name);
  return segments.length > MOST_INDEXED ? [...segments.slice(0, MOST_INDEXED), ANY] : segments;
}
