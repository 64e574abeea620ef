import { type Cancel, type Clock, systemClock } from "../../base/clock.ts";
import type { DurableStorage } from "../../stores/durable/sql.ts";

interface Task {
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
  reschedule: () => void = () => {};

  readonly #storage: DurableStorage;
  readonly #tasks = new Set<Task>();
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
  #oldAlarmAt: number;
  #updateQueued = false;

  constructor(storage: DurableStorage, alarm: number | null, resumesTimers: () => boolean) {
    this.#storage = storage;
    this.#alarm = alarm;
    this.#resumesTimers = resumesTimers;
    this.#oldAlarmAt = alarm ?? Infinity;
  }

  now(): number {
    return systemClock.now();
  }

  at(time: number, run: () => void): Cancel {
    const task = { time, run: () => this.#tasks.delete(task) && run() };
    return this.#add(task);
  }

  every(ms: number, run: () => unknown, name?: string): Cancel | undefined {
    if (name === undefined) return this.#interval(ms, run);
    const [{ kv }, key] = [this.#storage, TIMER + name];
    const isOld = this.#phase !== "running" && !this.#cancelled.delete(key);
    const saved = isOld ? kv.get<number>(key) : undefined;
    if (isOld && saved === undefined && this.#resumesTimers()) return undefined;
    const task = {
      time: Math.min(saved ?? Infinity, this.now() + ms),
      run: () => {
        kv.put(key, task.time = this.now() + ms);
        return run();
      },
    };
    if (task.time !== saved) kv.put(key, task.time);
    const cancel = this.#add(task);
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
    this.#queueAlarmUpdate();
  }

  /** Every timer has been asked for again, so the others are no more. */
  deleteUnusedTimers(): void {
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
  onAlarm(woke: boolean): void {
    const now = Math.max(this.now(), this.#alarm ?? 0);
    this.#alarm = null;
    if (woke || this.#oldAlarmAt <= now) {
      this.#oldAlarmAt = Infinity;
      this.reschedule();
    }
    for (const task of [...this.#tasks]) if (task.time <= now && this.#tasks.has(task)) task.run();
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

  #add(task: Task): Cancel {
    this.#tasks.add(task);
    if (this.#alarm === null || task.time < this.#alarm) this.#queueAlarmUpdate();
    // An alarm that is too early finds nothing due, and sets the right one.
    return () =>
      void (this.#tasks.delete(task) && this.#tasks.size === 0 && this.#queueAlarmUpdate());
  }

  #queueAlarmUpdate(): void {
    if (this.#updateQueued || !this.#isRunning) return;
    this.#updateQueued = true;
    queueMicrotask(() => {
      this.#updateQueued = false;
      this.#setAlarm();
    });
  }

  #setAlarm(): void {
    let soonest = this.#oldAlarmAt;
    for (const { time } of this.#tasks) soonest = Math.min(soonest, Math.ceil(time));
    const next = soonest < Infinity ? soonest : null;
    if (next === this.#alarm) return;
    this.#alarm = next;
    void (next === null ? this.#storage.deleteAlarm() : this.#storage.setAlarm(next));
  }
}
