/** The longest delay that `setTimeout` and `setInterval` honour. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

/** Stops what it was returned for. */
export type Cancel = () => void;

/**
 * The application's long waits. A host that puts idle applications to sleep has its own clock,
 * which wakes them when something is due.
 */
export interface Clock {
  now(): number;
  /** Runs once, at `time`. After a sleep, the caller asks again. */
  at(time: number, run: () => void): Cancel;
  /**
   * Runs every `ms`. With a `name`, the caller asks again after a sleep, and gets nothing if the
   * timer was not running then. Without one, the application stays awake.
   */
  every(ms: number, run: () => unknown, name?: string): Cancel | undefined;
  /** Keeps the application from sleeping, for the sake of something that would not survive that. */
  stayAwake(): Cancel;
}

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
