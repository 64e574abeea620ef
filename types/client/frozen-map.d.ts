/** Three levels of 32 branches, and then a few pairs. */
type Branch = readonly unknown[];
/** A map that never changes. A changed copy shares all but one path with it, whatever its size. */
export declare class FrozenMap<Value> implements ReadonlyMap<string, Value> {
    #private;
    readonly size: number;
    constructor(root?: Branch, size?: number);
    /** With `undefined`, the copy lacks the key. */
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
