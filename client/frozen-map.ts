type Pair<Value> = readonly [string, Value];
/** A node of a hash trie: three levels of 32 branches, and then a list of pairs. */
type Branch = readonly unknown[];

/** Random, so that an attacker cannot choose keys whose hashes collide. */
const SEED = Math.random() * 2 ** 32;

/** An immutable map. An update copies one path of the trie, and shares the rest. */
export class FrozenMap<Value> implements ReadonlyMap<string, Value> {
  readonly size: number;
  readonly #root: Branch;

  constructor(root: Branch = [], size: number = 0) {
    this.#root = root;
    this.size = size;
  }

  /** Returns a copy with `key` set, or with `key` deleted if `value` is undefined. */
  with(key: string, value: Value | undefined): FrozenMap<Value> {
    const size = this.size + Number(value !== undefined) - Number(this.has(key));
    const copy = (branch: Branch = [], [index, ...below]: number[]): Branch => {
      if (index === undefined) {
        const others = (branch as Pair<Value>[]).filter(([other]) => other !== key);
        return value === undefined ? others : [...others, [key, value]];
      }
      const copied = branch.slice();
      copied[index] = copy(branch[index] as Branch, below);
      return copied;
    };
    return new FrozenMap(copy(this.#root, pathOf(key)), size);
  }

  get(key: string): Value | undefined {
    const leaf = pathOf(String(key)).reduce(
      (branch, index) => branch[index] as Branch ?? [],
      this.#root,
    );
    return (leaf as Pair<Value>[]).find(([other]) => other === key)?.[1];
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  entries(): MapIterator<[string, Value]> {
    return this.#pairs().map((pair): [string, Value] => [...pair]).values();
  }

  keys(): MapIterator<string> {
    return this.#pairs().map(([key]) => key).values();
  }

  values(): MapIterator<Value> {
    return this.#pairs().map(([, value]) => value).values();
  }

  [Symbol.iterator](): MapIterator<[string, Value]> {
    return this.entries();
  }

  forEach(visit: (value: Value, key: string, map: this) => void, self?: unknown): void {
    for (const [key, value] of this.#pairs()) visit.call(self, value, key, this);
  }

  [Symbol.for("nodejs.util.inspect.custom")](): Map<string, Value> {
    return new Map(this);
  }

  #pairs(): Pair<Value>[] {
    return this.#root.flat(3) as Pair<Value>[];
  }
}

function pathOf(key: string): number[] {
  let hash = SEED;
  for (let i = 0; i < key.length; i++) {
    hash = Math.imul(hash ^ key.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return [hash & 31, hash >> 5 & 31, hash >> 10 & 31];
}
