import { type Cancel, type Clock, systemClock } from "../../base/clock.ts";
import type { DurableStorage } from "../../stores/durable/sql.ts";

interface Due {
  time: number;
  run(): unknown;
}

const TIMER = "timer:";

/**
 * A clock on a Durable Object's one alarm, so that waiting keeps nothing in memory. On waking it
 * does not find out what is due when. The alarm is the earliest of those times, so that can wait.
 */
export class AlarmClock implements Clock {
  /** Asks again for all that was due before the sleep. */
  recall: () => void = () => {};

  readonly #storage: DurableStorage;
  readonly #dues = new Set<Due>();
  readonly #intervals = new Set<ReturnType<typeof setInterval>>();
  /** The keys of the named timers that are running. */
  readonly #named = new Set<string>();
  /** Those that were cancelled during the start, which may yet fail. */
  readonly #cancelled = new Set<string>();
  /** Whether a named timer that was not running before the sleep had been cancelled. */
  readonly #resumesTimers: () => boolean;
  #phase: "starting" | "running" | "resuming" | "abandoned" = "starting";
  #alarm: number | null;
  /** When the alarm from before the sleep is due. */
  #recallAt: number;
  #planning = false;

  constructor(storage: DurableStorage, alarm: number | null, resumesTimers: () => boolean) {
    this.#storage = storage;
    this.#alarm = alarm;
    this.#resumesTimers = resumesTimers;
    this.#recallAt = alarm ?? Infinity;
  }

  now(): number {
    return systemClock.now();
  }

  at(time: number, run: () => void): Cancel {
    const due = { time, run: () => this.#dues.delete(due) && run() };
    return this.#add(due);
  }

  every(ms: number, run: () => unknown, name?: string): Cancel | undefined {
    if (name === undefined) return this.#interval(ms, run);
    const [{ kv }, key] = [this.#storage, TIMER + name];
    const isOld = this.#phase !== "running" && !this.#cancelled.delete(key);
    const saved = isOld ? kv.get<number>(key) : undefined;
    if (isOld && saved === undefined && this.#resumesTimers()) return undefined;
    const due = {
      time: Math.min(saved ?? Infinity, this.now() + ms),
      run: () => {
        kv.put(key, due.time = this.now() + ms);
        return run();
      },
    };
    if (due.time !== saved) kv.put(key, due.time);
    const cancel = this.#add(due);
    this.#named.add(key);
    return () => {
      cancel();
      this.#named.delete(key);
      if (this.#isRunning) kv.delete(key);
      else this.#cancelled.add(key);
    };
  }

  stayAwake(): Cancel {
    return this.#interval(3_600_000, () => {});
  }

  /** The named timers that `work` asks for are those from before the sleep. */
  resume(work: () => void): void {
    if (this.#phase !== "running") return work();
    this.#phase = "resuming";
    try {
      work();
    } finally {
      this.#phase = "running";
    }
  }

  started(): void {
    for (const key of this.#cancelled) this.#storage.kv.delete(key);
    this.#cancelled.clear();
    this.#phase = "running";
    this.#plan();
  }

  /** Every timer has been asked for again, so the others are no more. */
  forgetOthers(): void {
    const { kv } = this.#storage;
    for (const [key] of [...kv.list({ prefix: TIMER })]) if (!this.#named.has(key)) kv.delete(key);
  }

  /** The start has failed. The alarm and the saved timers stay as they are. */
  abandon(): void {
    this.#phase = "abandoned";
    this.#intervals.forEach(clearInterval);
  }

  /**
   * The alarm has gone off. If it `woke` the object, the constructor was not given it. This does
   * not wait for what it starts, which would hold up the next alarm.
   */
  ring(woke: boolean): void {
    const now = Math.max(this.now(), this.#alarm ?? 0);
    this.#alarm = null;
    if (woke || this.#recallAt <= now) {
      this.#recallAt = Infinity;
      this.recall();
    }
    for (const due of [...this.#dues]) if (due.time <= now && this.#dues.has(due)) due.run();
    this.#setAlarm();
  }

  get #isRunning(): boolean {
    return this.#phase === "running" || this.#phase === "resuming";
  }

  #interval(ms: number, run: () => unknown): Cancel {
    if (this.#phase === "abandoned") return () => {};
    const timer = setInterval(run, ms);
    this.#intervals.add(timer);
    return () => {
      this.#intervals.delete(timer);
      clearInterval(timer);
    };
  }

  #add(due: Due): Cancel {
    this.#dues.add(due);
    if (this.#alarm === null || due.time < this.#alarm) this.#plan();
    // An alarm that is too early finds nothing due, and sets the right one.
    return () => void (this.#dues.delete(due) && this.#dues.size === 0 && this.#plan());
  }

  #plan(): void {
    if (this.#planning || !this.#isRunning) return;
    this.#planning = true;
    queueMicrotask(() => {
      this.#planning = false;
      this.#setAlarm();
    });
  }

  #setAlarm(): void {
    let soonest = this.#recallAt;
    for (const { time } of this.#dues) soonest = Math.min(soonest, Math.ceil(time));
    const next = soonest < Infinity ? soonest : null;
    if (next === this.#alarm) return;
    this.#alarm = next;
    void (next === null ? this.#storage.deleteAlarm() : this.#storage.setAlarm(next));
  }
}
