export type Group<Value> = Iterable<Value> & { readonly size: number };

/** Sets of values by key. No value may itself be a `Set`. */
export class Groups<Key, Value extends NonNullable<unknown>> {
  // A single value is stored bare: most keys, such as user ids, have one, and a Set is far larger.
  readonly #groups = new Map<Key, Value | Set<Value>>();

  has(key: Key): boolean {
    return this.#groups.has(key);
  }

  keys(): Iterable<Key> {
    return this.#groups.keys();
  }

  get(key: Key): Group<Value> {
    const group = this.#groups.get(key);
    return group instanceof Set ? group : new Set(group === undefined ? [] : [group]);
  }

  add(key: Key, value: Value): void {
    const group = this.#groups.get(key) ?? value;
    if (group instanceof Set) group.add(value);
    else this.#groups.set(key, group === value ? value : new Set([group, value]));
  }

  delete(key: Key, value: Value): void {
    const group = this.#groups.get(key);
    if (group instanceof Set) group.delete(value);
    if (group instanceof Set ? group.size === 0 : group === value) this.#groups.delete(key);
  }

  deleteAll(key: Key): void {
    this.#groups.delete(key);
  }
}

export function smallest<Value>(groups: readonly Group<Value>[]): Group<Value> {
  return groups.reduce((best, group) => group.size < best.size ? group : best);
}

export function lazily<Value>(size: number, values: () => Iterable<Value>): Group<Value> {
  return { size, [Symbol.iterator]: () => values()[Symbol.iterator]() };
}
