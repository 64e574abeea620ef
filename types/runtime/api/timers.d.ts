/** Named, repeating timers. `Owner` is the application, topic or connection that they end with. */
export interface Timers<Owner> {
    /** Runs `run` every `ms`, skipping turns while it still runs. It replaces a timer of that name. */
    every(name: string, ms: number, run: (owner: Owner) => unknown): void;
    has(name: string): boolean;
    /** Says whether there was such a timer. */
    cancel(name: string): boolean;
}
