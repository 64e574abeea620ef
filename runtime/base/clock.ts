/** The longest delay that `setTimeout` and `setInterval` honour. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export type Cancel = () => void;

/**
 * The source of time for the application's timers, and for expiries that it can observe. Tests
 * advance this clock by hand. A hibernating host wakes when one of these timers is due.
 */
export interface Clock {
  now(): number;
  /** Calls `run` once, at `time`. After the host has slept, the caller must schedule it again. */
  at(time: number, run: () => void): Cancel;
  /**
   * Calls `run` every `ms`. Without a `name`, the timer stops the host from hibernating. With one,
   * the host may hibernate, and the caller must call this again on waking. That call returns
   * undefined if the timer was not running before.
   */
  every(ms: number, run: () => unknown, name?: string): Cancel | undefined;
  /** Prevents sleep until cancelled, to protect something that exists only in memory. */
  stayAwake(): Cancel;
}

/**
 * The real clock, and the `Clock` of a Bun or Deno process. Code also reads it directly where a
 * fake clock must have no effect: network deadlines, pacing, and the expiry of persistent data.
 */
export const systemClock: Clock = {
  now: () => Date.now(),
  at(time, run) {
    const wait = (): ReturnType<typeof setTimeout> =>
      setTimeout(
        () => Date.now() < time ? timer = wait() : run(),
        Math.min(Math.max(time - Date.now(), 0), MAX_DELAY_MS),
      );
    let timer = wait();
    return () => clearTimeout(timer);
  },
  every(ms, run) {
    const timer = setInterval(run, ms);
    return () => clearInterval(timer);
  },
  stayAwake: () => () => {},
};

/** Real milliseconds since an arbitrary start, for short spans that need fractions of one. */
export function stopwatch(): number {
  return performance.now();
}
