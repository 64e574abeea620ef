import type { AppEvents, ErrorPlace } from "../api/events.ts";
import type { Timers } from "../api/timers.ts";
import { type Cancel, type Clock, MAX_DELAY_MS } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Engine } from "../engines/engine.ts";
import { checkName } from "../validation/check-name.ts";

export interface TimerParts {
  readonly clock: Clock;
  readonly engine: Pick<Engine, "locks">;
  readonly events: Emitter<AppEvents>;
}

export class TimerSet<Owner> implements Timers<Owner> {
  readonly #parts: TimerParts;
  owner: Owner;
  readonly #shared: string | undefined;
  readonly #place: Omit<ErrorPlace, "source">;
  readonly #cancels = new Map<string, Cancel>();
  #stopped = false;

  /** If several nodes run a timer with the same `shared` name, only one of them fires it. */
  constructor(parts: TimerParts, owner: Owner, place: Omit<ErrorPlace, "source">, shared?: string) {
    this.#shared = shared;
    this.#parts = parts;
    this.owner = owner;
    this.#place = place;
  }

  every(name: string, ms: number, run: (owner: Owner) => unknown): void {
    this.start(name, ms, run, undefined);
  }

  /** `lastingName` lets the clock resume the timer after hibernation, rather than stay awake. */
  start(
    name: string,
    ms: number,
    run: (owner: Owner) => unknown,
    lastingName: string | undefined,
  ): void {
    checkName("A timer's name", name);
    if (!(ms >= 1 && ms <= MAX_DELAY_MS)) {
      throw new RangeError(
        `The timer ${name} must repeat every 1 to ${MAX_DELAY_MS} ms, not ${ms}.`,
      );
    }
    if (typeof run !== "function") {
      throw new TypeError(`The timer ${name} needs a function to run.`);
    }
    if (this.#stopped) return;
    this.cancel(name);
    const { events, clock } = this.#parts;
    let running = false;
    const tick = async (): Promise<void> => {
      if (running) return;
      running = true;
      const maySleep = clock.stayAwake();
      // The lease outlasts one period, so the same node keeps it until that node stops renewing.
      const lease = this.#shared === undefined ||
        this.#parts.engine.locks.lease(JSON.stringify([this.#shared, name]), ms * 1.25 + 1000);
      const mine = typeof lease === "boolean" ? lease : await lease.then(undefined, () => false);
      if (mine && this.#cancels.get(name) === cancel) {
        await events.attempt(() => run(this.owner), { source: "timer", ...this.#place });
      }
      maySleep();
      running = false;
    };
    const cancel: Cancel | undefined = clock.every(ms, tick, lastingName);
    if (cancel) this.#cancels.set(name, cancel);
  }

  has(name: string): boolean {
    return this.#cancels.has(name);
  }

  cancel(name: string): boolean {
    this.#cancels.get(name)?.();
    return this.#cancels.delete(name);
  }

  /** Cancels all timers, and ignores any that are started later. */
  stop(): void {
    this.#stopped = true;
    for (const name of this.#cancels.keys()) this.cancel(name);
  }
}
