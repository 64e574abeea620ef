import { compilePattern, fixedStart } from "../routing/topic-pattern.ts";

/** Clients choose names, and each level that is indexed costs memory. */
const INDEXED_LEVELS = 4;

/** A map by topic name, in which a pattern is only tried on the names below its fixed start. */
export class TopicMap<Value> extends Map<string, Value> {
  readonly #below = new Map<string, Set<string>>();

  override set(name: string, value: Value): this {
    for (const parent of parentsOf(name)) {
      this.#below.set(parent, (this.#below.get(parent) ?? new Set()).add(name));
    }
    return super.set(name, value);
  }

  override delete(name: string): boolean {
    if (!super.delete(name)) return false;
    for (const parent of parentsOf(name)) {
      const names = this.#below.get(parent)!;
      if (names.delete(name) && names.size === 0) this.#below.delete(parent);
    }
    return true;
  }

  matching(pattern: string): string[] {
    const start = fixedStart(pattern, INDEXED_LEVELS);
    const candidates = start === "" ? [...this.keys()] : [...this.#below.get(start) ?? []];
    if (this.has(start)) candidates.push(start);
    return candidates.filter(compilePattern(pattern));
  }
}

function parentsOf(name: string): string[] {
  const parents: string[] = [];
  let end = name.indexOf("/", 1);
  for (; end > 0 && parents.length < INDEXED_LEVELS; end = name.indexOf("/", end + 1)) {
    parents.push(name.slice(0, end));
  }
  return parents;
}
