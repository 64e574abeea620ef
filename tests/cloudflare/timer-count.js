// Put ahead of a Worker under test. A pending timer keeps a Durable Object from hibernating, and
// makes a forced eviction wait, so the tests need to know of them.
const pending = new Set();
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
    pending.add(timer);
    return timer;
  };
  globalThis[clear] = (timer) => {
    pending.delete(timer);
    stop(timer);
  };
}
globalThis.pendingTimers = pending;
