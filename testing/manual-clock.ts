import type { Cancel, Clock } from "../runtime/base/clock.ts";

export class ManualClock implements Clock {
  readonly #timers = new Set<{ time: number; period?: number; run(): unknown }>();
  #now = Date.now();

  now(): number {
    return this.#now;
  }

  at(time: number, run: () => void): Cancel {
    return this.#add({ time, run });
  }

  every(period: number, run: () => unknown): Cancel {
    return this.#add({ time: this.#now + period, period, run });
  }

  stayAwake(): Cancel {
    return () => {};
  }

  async advance(ms: number, between: () => Promise<void>): Promise<void> {
    const end = this.#now + ms;
    for (;;) {
      const [next] = [...this.#timers].filter(({ time }) => time <= end).sort((a, b) =>
        a.time - b.time
      );
      if (!next) break;
      this.#now = Math.max(this.#now, next.time);
      if (next.period) next.time += next.period;
      else this.#timers.delete(next);
      next.run();
      await between();
    }
    this.#now = end;
  }

  #add(timer: { time: number; period?: number; run(): unknown }): Cancel {
    this.#timers.add(timer);
    return () => void this.#timers.delete(timer);
  }
}
