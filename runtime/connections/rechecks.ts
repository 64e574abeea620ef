import { DONE } from "../base/awaitable.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import type { LiveConnection } from "./live-connection.ts";

interface Parts {
  readonly clock: Clock;
  /** If true, no timer is set, as it would wake the host. The host calls `runDue` while awake. */
  readonly sleeps: boolean;
  /** Rechecks the connection's credential and guards. Never rejects. */
  recheck(connection: LiveConnection): Promise<void>;
}

/** Each wait is random in this range, so clients that connect together are not checked together. */
const [MIN_WAIT_MS, MAX_WAIT_MS] = [35_000, 50_000];
/** The least time between scans of the watched connections, so that one scan serves many. */
const STEP_MS = 1000;
/** A check older than this is not trusted. Checks get this old only on a host that sleeps. */
const MAX_TRUST_MS = 60_000;

/** Schedules a recheck of each connection's credential and guards, at least once a minute. */
export class Rechecks {
  readonly #parts: Parts;
  readonly #dueAt = new Map<LiveConnection, number>();
  readonly #running = new Map<LiveConnection, Promise<void>>();
  #nextScan = Infinity;
  #cancelScan: Cancel | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Starts periodic rechecks. Call this whenever a credential or a guard has granted access. */
  watch(connection: LiveConnection): void {
    if (this.#dueAt.has(connection) || connection.status === "closed") return;
    connection.checkedAt ??= this.#parts.clock.now();
    this.#schedule(connection, connection.checkedAt);
  }

  forget(connection: LiveConnection): void {
    if (this.#dueAt.delete(connection) && this.#dueAt.size === 0) this.#scanAt(Infinity);
  }

  /** If the last check is too old to trust, starts a recheck, which the caller must await. */
  overdue(connection: LiveConnection): Promise<void> | undefined {
    const age = this.#parts.clock.now() - connection.checkedAt!;
    return this.#dueAt.has(connection) && age > MAX_TRUST_MS ? this.#run(connection) : undefined;
  }

  readonly runDue = (): void => {
    const now = this.#parts.clock.now();
    if (now < this.#nextScan) return;
    let next = Infinity;
    for (const [connection, dueAt] of this.#dueAt) {
      if (dueAt <= now) void this.#run(connection);
      next = Math.min(next, this.#dueAt.get(connection) ?? Infinity);
    }
    this.#scanAt(Math.max(next, now + STEP_MS));
  };

  #run(connection: LiveConnection): Promise<void> {
    const now = this.#parts.clock.now();
    this.#schedule(connection, now);
    const running = this.#running.get(connection) ?? this.#recheck(connection, now);
    this.#running.set(connection, running);
    return running;
  }

  async #recheck(connection: LiveConnection, now: number): Promise<void> {
    // Defer to a microtask: guards must not run while the caller is flushing or waking a topic.
    await DONE;
    await this.#parts.recheck(connection);
    this.#running.delete(connection);
    connection.checkedAt = now;
    connection.changed();
  }

  #schedule(connection: LiveConnection, checkedAt: number): void {
    const dueAt = checkedAt + MIN_WAIT_MS + Math.random() * (MAX_WAIT_MS - MIN_WAIT_MS);
    this.#dueAt.set(connection, dueAt);
    if (dueAt + STEP_MS < this.#nextScan) this.#scanAt(dueAt);
  }

  #scanAt(time: number): void {
    const { clock, sleeps } = this.#parts;
    this.#nextScan = time;
    this.#cancelScan?.();
    this.#cancelScan = sleeps || time === Infinity ? undefined : clock.at(time, this.runDue);
  }
}
