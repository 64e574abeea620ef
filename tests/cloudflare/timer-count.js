// Put ahead of a Worker under test. A pending timer keeps a Durable Object from hibernating, and
// makes a forced eviction wait, so the tests need to know of them.
import { AsyncLocalStorage } from "node:async_hooks";

/** Says which object is running. */
export const owners = new AsyncLocalStorage();
/** By timer, its `owner` and its delay in `ms`. */
export const pending = new Map();

for (
  const [set, clear] of [["setTimeout", "clearTimeout"], ["setInterval", "clearInterval"], [
    "setImmediate",
    "clearImmediate",
  ]]
) {
  const [start, stop] = [globalThis[set].bind(globalThis), globalThis[clear].bind(globalThis)];
  globalThis[set] = (run, ...rest) => {
    const timer = start((...args) => {
      if (set !== "setInterval") pending.delete(timer);
      run(...args);
    }, ...rest);
    pending.set(timer, { owner: owners.getStore(), ms: rest[0] ?? 0 });
    return timer;
  };
  globalThis[clear] = (timer) => {
    pending.delete(timer);
    stop(timer);
  };
}
