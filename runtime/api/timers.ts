/** Named, repeating timers. They stop with their `Owner`: an application, topic or connection. */
export interface Timers<Owner> {
  /** Calls `run` every `ms`, unless it is still running. Replaces any timer of the same name. */
  every(name: string, ms: number, run: (owner: Owner) => unknown): void;
  has(name: string): boolean;
  /** Returns whether the timer existed. */
  cancel(name: string): boolean;
}
