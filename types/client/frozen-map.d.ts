/** A node of a hash trie: three levels of 32 branches, and then a list of pairs. */
type Branch = readonly unknown[];
/** An immutable map. An update copies one path of the trie, and shares the rest. */
export declare class FrozenMap<Value> implements ReadonlyMap<string, Value> {
    #private;
    readonly size: number;
    constructor(root?: Branch, size?: number);
    /** Returns a copy with `key` set, or with `key` deleted if `value` is undefined. */
    with(key: string, value: Value | undefined): FrozenMap<Value>;
    get(key: string): Value | undefined;
    has(key: string): boolean;
    entries(): MapIterator<[string, Value]>;
    keys(): MapIterator<string>;
    values(): MapIterator<Value>;
    [Symbol.iterator](): MapIterator<[string, Value]>;
    forEach(visit: (value: Value, key: string, map: this) => void, self?: unknown): void;
}
export {};
