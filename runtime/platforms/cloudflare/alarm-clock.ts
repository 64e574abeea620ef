import type { Cancel, Clock } from "../../base/clock.ts";
import type { DurableStorage } from "../../stores/durable/sql.ts";

interface Due {
  time: number;
  run(): unknown;
}

const TIMER = "timer:";

/** A clock on a Durable Object's one alarm, so that waiting keeps nothing in memory. */
export class AlarmClock implements Clock {
  readonly #storage: DurableStorage;
  readonly #dues = new Set<Due>();
  /** When named timers were due before the sleep. Gone once they have been asked for again. */
  #saved: Map<string, number> | undefined;
  /** With no connection to carry on for, a start is a fresh one, and starts every timer. */
  readonly #resuming: boolean;
  #alarm: number | null;
  #planning = false;

  constructor(storage: DurableStorage, alarm: number | null, resuming: boolean) {
    this.#storage = storage;
    this.#alarm = alarm;
    this.#resuming = resuming;
    this.#saved = new Map(storage.kv.list<number>({ prefix: TIMER }));
  }

  now(): number {
    return Date.now();
  }

  at(time: number, run: () => void): Cancel {
    const due = { time, run: () => this.#dues.delete(due) && run() };
    return this.#add(due);
  }

  every(ms: number, run: () => unknown, name?: string): Cancel | undefined {
    if (name === undefined) {
      const timer = setInterval(run, ms);
      return () => clearInterval(timer);
    }
    const { kv } = this.#storage;
    const key = TIMER + name;
    const saved = this.#saved?.get(key);
    if (this.#saved && !this.#saved.delete(key) && this.#resuming) return undefined;
    const due = {
      time: Math.min(saved ?? Infinity, Date.now() + ms),
      run() {
        kv.put(key, due.time = Date.now() + ms);
        return run();
      },
    };
    if (due.time !== saved) kv.put(key, due.time);
    const cancel = this.#add(due);
    return () => {
      cancel();
      kv.delete(key);
    };
  }

  stayAwake(): Cancel {
    return this.every(3_600_000, () => {})!;
  }

  /** The application has started. Timers that nothing has asked for are no more. */
  started(): void {
    for (const key of this.#saved!.keys()) this.#storage.kv.delete(key);
    this.#saved = undefined;
    this.#plan();
  }

  /** The alarm has gone off. It does not wait for what it starts, which would hold up the next. */
  ring(): void {
    const now = Math.max(Date.now(), this.#alarm ?? 0);
    this.#alarm = null;
    for (const due of [...this.#dues]) if (due.time <= now && this.#dues.has(due)) due.run();
    this.#setAlarm();
  }

  #add(due: Due): Cancel {
    this.#dues.add(due);
    if (this.#alarm === null || due.time < this.#alarm) this.#plan();
    // An alarm that is too early finds nothing due, and sets the right one.
    return () => void (this.#dues.delete(due) && this.#dues.size === 0 && this.#plan());
  }

  #plan(): void {
    if (this.#planning || this.#saved) return;
    this.#planning = true;
    queueMicrotask(() => {
      this.#planning = false;
      this.#setAlarm();
    });
  }

  #setAlarm(): void {
    let next: number | null = null;
    for (const { time } of this.#dues) next = Math.min(next ?? Infinity, Math.ceil(time));
    if (next === this.#alarm) return;
    this.#alarm = next;
    void (next === null ? this.#storage.deleteAlarm() : this.#storage.setAlarm(next));
  }
}
