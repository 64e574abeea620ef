import { Groups, lazily, smallest } from "../collections/groups.ts";
import { compilePattern, fixedSegments } from "../routing/topic-pattern.ts";
import { splitPath } from "../text/path-segments.ts";

/** How many of a name's segments are indexed. Clients choose names, so memory must be bounded. */
const MAX_INDEXED = 8;
/** The index key for names with more than `MAX_INDEXED` segments. No real segment can be `/`. */
const ANY = "/";

/** A map by topic name, indexed by segment so that a pattern is tested against few names. */
export class TopicMap<Value extends object> {
  // A deleted name is set to undefined, and purged later. A large `Map` walks past every earlier
  // deletion of a key on lookup, so a topic that often opens and closes would get ever slower.
  readonly #values = new Map<string, Value | undefined>();
  readonly #bySegment = new Groups<string, string>();
  #size = 0;

  get(name: string): Value | undefined {
    return this.#values.get(name);
  }

  set(name: string, value: Value): void {
    if (!this.get(name)) this.#size++;
    this.#values.set(name, value);
    for (const key of keysOf(name)) this.#bySegment.add(key, name);
  }

  delete(name: string): void {
    if (!this.get(name)) return;
    this.#size--;
    this.#values.set(name, undefined);
    for (const key of keysOf(name)) this.#bySegment.delete(key, name);
    if (this.#values.size <= this.#size * 2) return;
    for (const [each, value] of this.#values) if (!value) this.#values.delete(each);
  }

  /** In no particular order. */
  values(): Value[] {
    return [...this.#values.values()].filter((value) => value !== undefined);
  }

  matching(pattern: string): string[] {
    const groups = fixedSegments(pattern).map(({ segment, furthest }) => {
      const group = this.#bySegment.get(segment);
      if (furthest <= MAX_INDEXED) return group;
      const longer = this.#bySegment.get(ANY);
      return lazily(group.size + longer.size, () => new Set([...group, ...longer]));
    });
    const names = groups.length > 0
      ? [...smallest(groups)]
      : [...this.#values.keys()].filter((name) => this.get(name));
    return names.filter(compilePattern(pattern));
  }
}

function keysOf(name: string): string[] {
  const segments = splitPath(name);
  return segments.length > MAX_INDEXED ? [...segments.slice(0, MAX_INDEXED), ANY] : segments;
}
