import { systemClock } from "../base/clock.ts";

/** How long one connection's work may go on before others are served. */
export const SLICE_MS = 10;
/** Shorter than a slice, so that time in which the event loop was free is never taken for work. */
const TURN_MS = 5;
/** How long those that have rested may take together, before sockets are read again. */
const ROUND_MS = 30;
const NONE = -1;

/** Tells when the event loop has read its sockets, and lets work wait for that. */
export class Turns {
  /** What each step of work is taken to last at least, for a host whose clock stands meanwhile. */
  readonly stepMs: number;
  #number = 0;
  #ticking: ReturnType<typeof setTimeout> | undefined;
  #resting: (() => void)[] = [];
  #waking = false;

  constructor(stepMs: number) {
    this.stepMs = stepMs;
  }

  /** A number that has changed once the event loop has been free. */
  current(): number {
    // An immediate is no proof of that: Deno runs dozens of them between two looks at its sockets.
    this.#ticking ??= setTimeout(this.#tick, TURN_MS);
    return this.#number;
  }

  /** Calls `resume` after sockets have been read, and after those that have rested for longer. */
  rest(resume: () => void): void {
    this.#resting.push(resume);
    this.#planWaking();
  }

  /** Leaves no timer behind that only counts. */
  stop(): void {
    clearTimeout(this.#ticking);
    this.#tick();
  }

  readonly #tick = (): void => {
    this.#ticking = undefined;
    this.#number++;
  };

  #planWaking(): void {
    // It takes a timer and then an immediate. Deno can run immediates, and Bun timers, without a read.
    if (!this.#waking) setTimeout(this.#wake, 0);
    this.#waking = true;
  }

  readonly #wake = (): void => {
    const due = this.#resting;
    this.#resting = [];
    const overdue: (() => void)[] = [];
    let began: number | undefined;
    // An immediate for each, so that the promises of one have run when the clock is read again.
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

/** How much of the present turn one connection has had. */
export class Slice {
  /** How many steps it has begun in this slice. */
  steps = 0;
  readonly #turns: Turns;
  #turn = NONE;
  #began = 0;

  constructor(turns: Turns) {
    this.#turns = turns;
  }

  /**
   * Call it before each step of work. It gives the milliseconds since the slice began. Work that is
   * `unbroken` gets a new slice only by resting: a busy event loop fires timers without reading.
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

  /** Resolves, with a new slice, when others have been served. */
  rest(): Promise<void> {
    return new Promise((resolve) =>
      this.#turns.rest(() => {
        this.#turn = NONE;
        resolve();
      })
    );
  }
}
