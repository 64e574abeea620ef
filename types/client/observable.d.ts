/** A changing value. It is a Svelte store, and fits React's `useSyncExternalStore`. */
export interface Observable<Value> {
    /** Calls `listener` now, and after each change. Returns a function that unsubscribes. */
    subscribe: (listener: (value: Value) => void) => () => void;
    /** Returns the current value, which is the same object until the next change. */
    getSnapshot: () => Value;
}
export declare class Listeners<Args extends unknown[]> {
    #private;
    readonly add: (run: (...args: Args) => void) => () => void;
    /** Returns whether there were any listeners. */
    emit(...args: Args): boolean;
}
export declare class State<Value> implements Observable<Value> {
    #private;
    constructor(value: Value);
    readonly getSnapshot: () => Value;
    readonly subscribe: (listener: (value: Value) => void) => () => void;
    update(changes: Partial<Value>): void;
}
