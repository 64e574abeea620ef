/** A changing value. It is a Svelte store, and fits React's `useSyncExternalStore`. */
export interface Observable<Value> {
  /** Calls `listener` now, and after each change. Returns a function that unsubscribes. */
  subscribe: (listener: (value: Value) => void) => () => void;
  /** Returns the current value, which is the same object until the next change. */
  getSnapshot: () => Value;
}

export class Listeners<Args extends unknown[]> {
  readonly #all = new Set<{ run: (...args: Args) => void }>();

  readonly add = (run: (...args: Args) => void): () => void => {
    const listener = { run };
    this.#all.add(listener);
    return () => void this.#all.delete(listener);
  };

  /** Returns whether there were any listeners. */
  emit(...args: Args): boolean {
    const listeners = [...this.#all];
    for (const listener of listeners) {
      try {
        if (this.#all.has(listener)) listener.run(...args);
      } catch (error) {
        // Log and continue, so that a failing listener does not stop later frames being read.
        console.error(error);
      }
    }
    return listeners.length > 0;
  }
}

export class State<Value> implements Observable<Value> {
  readonly #listeners = new Listeners<[Value]>();
  #value: Value;

  constructor(value: Value) {
    this.#value = value;
  }

  readonly getSnapshot = (): Value => this.#value;

  readonly subscribe = (listener: (value: Value) => void): () => void => {
    const stop = this.#listeners.add(listener);
    listener(this.#value);
    return stop;
  };

  update(changes: Partial<Value>): void {
    this.#listeners.emit(this.#value = { ...this.#value, ...changes });
  }
}
