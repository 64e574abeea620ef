/** The longest delay that `setTimeout` and `setInterval` honour. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

export type Cancel = () => void;

/**
 * The source of time for the application's timers and visible expiries. Tests advance this clock by
 * hand. A host that puts idle applications to sleep wakes them when one of its timers is due.
 */
export interface Clock {
  now(): number;
  /** Calls `run` once, at `time`. After the host has slept, the caller must schedule it again. */
  at(time: number, run: () => void): Cancel;
  /**
   * Calls `run` every `ms`. An unnamed timer keeps the host awake. A named timer allows sleep: the
   * caller registers it again on waking, and gets undefined if it was not running before the sleep.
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
