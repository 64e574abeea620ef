import { stopwatch } from "../base/clock.ts";

/** A flush that takes less than this means that the node is not overloaded. */
const LONG_FLUSH_MS = 4;
/** A slow flush delays the next one by up to this many times its own duration, or `MAX_MS`. */
const MAX_TIMES = 2;
const MAX_MS = 100;
/** The delay ends early if no event arrives for this fraction of the last flush's duration. */
const PAUSE_SHARE = 1 / 4;

/**
 * Delays flushes on an overloaded node, so that each write carries more frames. A topic's events
 * arrive from several nodes at different moments, and a write for each would saturate the node.
 */
export class FlushDelay {
  #until = 0;
  #pauseMs = 0;

  /** Returns the milliseconds to wait before calling this again, or 0 to flush at once. */
  wait(eventsHaveCome: boolean): number {
    const ms = eventsHaveCome ? Math.min(this.#pauseMs, this.#until - stopwatch()) : 0;
    return ms >= 1 ? ms : 0;
  }

  flushed(began: number): void {
    const now = stopwatch();
    const ms = now - began;
    this.#until = ms < LONG_FLUSH_MS ? 0 : now + Math.min(MAX_MS, ms * MAX_TIMES);
    this.#pauseMs = ms * PAUSE_SHARE;
  }
}
