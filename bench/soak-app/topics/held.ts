import process from "node:process";
import { defineAction } from "topicwire";
import { timers } from "../count-timers.ts";

export default defineAction({
  async handle(c) {
    // Any mount empties the cache of routes, which is bounded, but could be at any level.
    c.app.mount("/", {})();
    // A second collection frees what the first one's finalizers let go.
    for (let i = 0; i < 2; i++) {
      globalThis.gc!();
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
    return {
      heapMiB: process.memoryUsage().heapUsed / 2 ** 20,
      timers: timers.size,
      tooSlow: c.app.stats().closes["4408"] ?? 0,
    };
  },
});
