/** The longest delay that `setTimeout` and `setInterval` honour. */
export const MAX_DELAY_MS = 2 ** 31 - 1;

/** Stops what it was returned for. */
export type Cancel = () => void;

/**
 * The application's time: its timers, and every expiry that it can observe. A test moves this clock
 * by hand, and a host that puts idle applications to sleep wakes them when something on it is due.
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

/**
 * Real time. It is a process's `Clock`, and is also read directly for what a test's clock must not
 * stop or move: network deadlines, pacing, and the expiry of data that outlasts the process.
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
