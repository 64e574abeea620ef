/** The process's pending timers. Neither runtime lists them, so the globals are wrapped. */
export const timers = new Set<unknown>();

const { setTimeout, setInterval, clearTimeout } = globalThis;
type Run = (...args: unknown[]) => void;

function clear(timer: number): void {
  timers.delete(timer);
  clearTimeout(timer);
}

Object.assign(globalThis, {
  clearTimeout: clear,
  clearInterval: clear,
  setTimeout(run: Run, ms: number, ...args: unknown[]): unknown {
    const timer: unknown = setTimeout(() => (timers.delete(timer), run(...args)), ms);
    timers.add(timer);
    return timer;
  },
  setInterval(run: Run, ms: number, ...args: unknown[]): unknown {
    const timer = setInterval(run, ms, ...args);
    timers.add(timer);
    return timer;
  },
});
