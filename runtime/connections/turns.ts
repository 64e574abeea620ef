import { systemClock } from "../base/clock.ts";

/** The time slice: how long one connection's work may run before it yields to others. */
export const SLICE_MS = 10;
/** How long a turn lasts. Shorter than `SLICE_MS`, so that idle time is never counted as work. */
const TURN_MS = 5;
/** How long all resumed work may run in total before the event loop reads its sockets again. */
const ROUND_MS = 30;
const NONE = -1;

/** Counts turns of the event loop, and lets work yield (`rest`) until sockets have been read. */
export class Turns {
  /** The assumed minimum duration of a step, for a host whose clock is frozen while code runs. */
  readonly stepMs: number;
  #number = 0;
  #ticking: ReturnType<typeof setTimeout> | undefined;
  #resting: (() => void)[] = [];
  #waking = false;

  constructor(stepMs: number) {
    this.stepMs = stepMs;
  }

  /** Returns the turn number, which changes only after the event loop has been free. */
  current(): number {
    // Use a timer, not an immediate: Deno can run dozens of immediates without polling its sockets.
    this.#ticking ??= setTimeout(this.#tick, TURN_MS);
    return this.#number;
  }

  /** Calls `resume` after the event loop has read its sockets. Callers resume in FIFO order. */
  rest(resume: () => void): void {
    this.#resting.push(resume);
    this.#planWaking();
  }

  stop(): void {
    clearTimeout(this.#ticking);
    this.#tick();
  }

  readonly #tick = (): void => {
    this.#ticking = undefined;
    this.#number++;
  };

  #planWaking(): void {
    // Wait for a timer, then an immediate. Deno can run immediates, and Bun timers, without polling
    // sockets.
    if (!this.#waking) setTimeout(this.#wake, 0);
    this.#waking = true;
  }

  readonly #wake = (): void => {
    const due = this.#resting;
    this.#resting = [];
    const overdue: (() => void)[] = [];
    let began: number | undefined;
    // Use one immediate per callback, so that its microtasks run before the next clock check.
    for (const resume of due) {
      setImmediate(() => {
        began ??= systemClock.now();
        if (systemClock.now() - began <= ROUND_MS) resume();
        else overdue.push(resume);
      });
    }
    setImmediate(() => {
      this.#resting = overdue.concat(this.#resting);
      this.#waking = false;
      if (this.#resting.length > 0) this.#planWaking();
    });
  };
}

/** Measures one connection's time slice: how long its work has run without yielding. */
export class Slice {
  steps = 0;
  readonly #turns: Turns;
  #turn = NONE;
  #began = 0;

  constructor(turns: Turns) {
    this.#turns = turns;
  }

  /**
   * Call this before each step of work. Returns the milliseconds since the slice began. A new turn
   * starts a new slice, except for `unbroken` (continuous) work, which must call `rest`: a busy
   * event loop can fire timers without reading its sockets.
   */
  step(unbroken: boolean): number {
    const turn = this.#turns.current();
    const now = systemClock.now();
    if (this.#turn === NONE || (turn !== this.#turn && !unbroken)) {
      this.#began = now;
      this.steps = 0;
    }
    this.#turn = turn;
    return Math.max(now - this.#began, this.steps++ * this.#turns.stepMs);
  }

  rest(): Promise<void> {
    return new Promise((resolve) =>
      this.#turns.rest(() => {
        this.#turn = NONE;
        resolve();
      })
    );
  }
}
