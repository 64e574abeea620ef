import type { Emitter, ErrorPlace } from "../app/events.ts";
import { LONGEST_DELAY } from "../shape.ts";

/** Named, repeating timers. `Owner` is the application, topic or connection that they end with. */
export interface Timers<Owner> {
  /** Runs `run` every `ms`, skipping turns while it still runs. It replaces a timer of that name. */
  every(name: string, ms: number, run: (owner: Owner) => unknown): void;
  has(name: string): boolean;
  /** Says whether there was such a timer. */
  cancel(name: string): boolean;
}

export class TimerSet<Owner> implements Timers<Owner> {
  readonly #events: Emitter;
  readonly #owner: Owner;
  readonly #place: Omit<ErrorPlace, "source">;
  readonly #intervals = new Map<string, ReturnType<typeof setInterval>>();
  #stopped = false;

  constructor(events: Emitter, owner: Owner, place: Omit<ErrorPlace, "source">) {
    this.#events = events;
    this.#owner = owner;
    this.#place = place;
  }

  every(name: string, ms: number, run: (owner: Owner) => unknown): void {
    if (!(ms >= 1 && ms <= LONGEST_DELAY)) {
      throw new RangeError(
        `The timer ${name} must repeat every 1 to ${LONGEST_DELAY} ms, not ${ms}.`,
      );
    }
    if (typeof run !== "function") {
      throw new TypeError(`The timer ${name} needs a function to run.`);
    }
    if (this.#stopped) return;
    this.cancel(name);
    let running = false;
    const tick = async (): Promise<void> => {
      if (running) return;
      running = true;
      await this.#events.attempt(() => run(this.#owner), { source: "timer", ...this.#place });
      running = false;
    };
    this.#intervals.set(name, setInterval(tick, ms));
  }

  has(name: string): boolean {
    return this.#intervals.has(name);
  }

  cancel(name: string): boolean {
    clearInterval(this.#intervals.get(name));
    return this.#intervals.delete(name);
  }

  /** Cancels them all, and any that are started later. */
  stop(): void {
    this.#stopped = true;
    for (const name of this.#intervals.keys()) this.cancel(name);
  }
}
