/** A flush that is shorter says that the node has time to spare. */
const LONG_FLUSH_MS = 4;
/** After a long flush, the next waits up to this many times as long, and no longer than that. */
const MAX_TIMES = 2;
const MAX_MS = 100;
/** It waits only while events keep coming, with no pause of more than this share of the last flush. */
const PAUSE_SHARE = 1 / 4;

/**
 * Lets a node that is short of time gather frames for longer. The events of one topic come from
 * several nodes at different moments, and a write for each would take most of the node's time.
 */
export class Gathering {
  #until = 0;
  #pauseMs = 0;

  /** How long to wait before asking again. It is 0 if the flush is due. */
  wait(eventsHaveCome: boolean): number {
    const ms = eventsHaveCome ? Math.min(this.#pauseMs, this.#until - performance.now()) : 0;
    return ms >= 1 ? ms : 0;
  }

  flushed(began: number): void {
    const now = performance.now();
    const ms = now - began;
    this.#until = ms < LONG_FLUSH_MS ? 0 : now + Math.min(MAX_MS, ms * MAX_TIMES);
    this.#pauseMs = ms * PAUSE_SHARE;
  }
}
