import { type Cancel, type Clock, systemClock } from "../../base/clock.ts";
import type { DurableStorage } from "../../stores/durable/sql.ts";

interface Task {
  time: number;
  run(): unknown;
}

const TIMER = "timer:";

/**
 * A `Clock` on a Durable Object's single alarm, so that the object can hibernate while it waits.
 * Tasks are lost in hibernation. They need scheduling again only when the old alarm fires, because
 * that alarm was set for the earliest of them.
 */
export class AlarmClock implements Clock {
  /** Set by the owner, to schedule again the tasks that were pending before hibernation. */
  reschedule: () => void = () => {};

  readonly #storage: DurableStorage;
  readonly #tasks = new Set<Task>();
  readonly #intervals = new Set<ReturnType<typeof setInterval>>();
  readonly #named = new Set<string>();
  /** Timers cancelled during start-up. Their saved times are deleted only if start-up succeeds. */
  readonly #cancelled = new Set<string>();
  /** If true, a named timer with no saved time was cancelled before hibernation, and stays off. */
  readonly #resumesTimers: () => boolean;
  #phase: "starting" | "running" | "resuming" | "abandoned" = "starting";
  #alarm: number | null;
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

  /** Runs `work`. Named timers that it starts continue their schedules from before hibernation. */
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

  /** Deletes the saved times of timers that are not running. Call it once all have restarted. */
  deleteUnusedTimers(): void {
    const { kv } = this.#storage;
    for (const [key] of [...kv.list({ prefix: TIMER })]) if (!this.#named.has(key)) kv.delete(key);
  }

  /** Stops the clock after a failed start-up. The alarm and the saved timers are left unchanged. */
  abandon(): void {
    this.#phase = "abandoned";
    this.#intervals.forEach(clearInterval);
  }

  /**
   * Runs the tasks that are due, without awaiting them, which would delay the next alarm. `woke`
   * means that this alarm woke the object, in which case the constructor got no alarm time.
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
    // Cancelling moves the alarm only if no task is left. An early alarm just sets the next one.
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
