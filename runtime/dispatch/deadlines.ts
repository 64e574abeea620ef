/** One piece of work's place among the deadlines. */
export interface Deadline {
  readonly at: number;
  /** Gone once it has been cancelled, or has passed. */
  work: { timeOut(ms: number): void } | undefined;
  earlier: Deadline | undefined;
  later: Deadline | undefined;
}

/** Deadlines that all come the same time after they are set, and so can share one timer. */
export class Deadlines {
  readonly #ms: number;
  #first: Deadline | undefined;
  #last: Deadline | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(ms: number) {
    this.#ms = ms;
  }

  set(work: NonNullable<Deadline["work"]>): Deadline {
    const deadline = {
      at: performance.now() + this.#ms,
      work,
      earlier: this.#last,
      later: undefined,
    };
    if (this.#last) this.#last.later = deadline;
    else this.#first = deadline;
    this.#timer ??= setTimeout(this.#ring, this.#ms);
    return this.#last = deadline;
  }

  cancel(deadline: Deadline | undefined): void {
    if (!deadline?.work) return;
    const { earlier, later } = deadline;
    deadline.work = deadline.earlier = deadline.later = undefined;
    if (earlier) earlier.later = later;
    else this.#first = later;
    if (later) later.earlier = earlier;
    else this.#last = earlier;
    // A timer keeps a host that sleeps awake.
    if (!this.#first) this.#timer = void clearTimeout(this.#timer);
  }

  readonly #ring = (): void => {
    const now = performance.now();
    // Timers count whole milliseconds, so one can ring a little early.
    while (this.#first && this.#first.at < now + 1) {
      const work = this.#first.work!;
      this.cancel(this.#first);
      work.timeOut(this.#ms);
    }
    clearTimeout(this.#timer);
    this.#timer = this.#first && setTimeout(this.#ring, this.#first.at - now);
  };
}
