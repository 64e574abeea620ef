import { DONE } from "../base/awaitable.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import type { LiveConnection } from "./live-connection.ts";

interface Parts {
  readonly clock: Clock;
  /** A host that sleeps must not be woken for a recheck. It calls `runDue` while it is awake anyway. */
  readonly sleeps: boolean;
  /** Asks again who the connection is, and what it may have. It never rejects. */
  recheck(connection: LiveConnection): Promise<void>;
}

/** Each wait is random between these, so that clients who came together are not checked together. */
const [MIN_WAIT_MS, MAX_WAIT_MS] = [35_000, 50_000];
/** Connections that fall due within this time share one pass over all that are watched. */
const STEP_MS = 1000;
/** What has not been checked for this long is not trusted. Only a host that sleeps lets that happen. */
const MAX_TRUST_MS = 60_000;

/** Has credentials and guards asked again at least once a minute, for the connections that rely on any. */
export class Rechecks {
  readonly #parts: Parts;
  readonly #dueAt = new Map<LiveConnection, number>();
  readonly #running = new Map<LiveConnection, Promise<void>>();
  #nextPass = Infinity;
  #cancelPass: Cancel | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** The connection has been given something on a yes. It is rechecked from now on, until it closes. */
  watch(connection: LiveConnection): void {
    if (this.#dueAt.has(connection) || connection.status === "closed") return;
    connection.checkedAt ??= this.#parts.clock.now();
    this.#plan(connection, connection.checkedAt);
  }

  forget(connection: LiveConnection): void {
    if (this.#dueAt.delete(connection) && this.#dueAt.size === 0) this.#passAt(Infinity);
  }

  /** If the connection has gone unchecked for too long, gives a recheck that it has to wait for. */
  overdue(connection: LiveConnection): Promise<void> | undefined {
    const age = this.#parts.clock.now() - connection.checkedAt!;
    return this.#dueAt.has(connection) && age > MAX_TRUST_MS ? this.#run(connection) : undefined;
  }

  readonly runDue = (): void => {
    const now = this.#parts.clock.now();
    if (now < this.#nextPass) return;
    let next = Infinity;
    for (const [connection, dueAt] of this.#dueAt) {
      if (dueAt <= now) void this.#run(connection);
      next = Math.min(next, this.#dueAt.get(connection) ?? Infinity);
    }
    this.#passAt(Math.max(next, now + STEP_MS));
  };

  #run(connection: LiveConnection): Promise<void> {
    const now = this.#parts.clock.now();
    this.#plan(connection, now);
    const running = this.#running.get(connection) ?? this.#recheck(connection, now);
    this.#running.set(connection, running);
    return running;
  }

  async #recheck(connection: LiveConnection, now: number): Promise<void> {
    // The caller may be in the middle of waking a topic or of a flush, which no guard may disturb.
    await DONE;
    await this.#parts.recheck(connection);
    this.#running.delete(connection);
    connection.checkedAt = now;
    connection.changed();
  }

  #plan(connection: LiveConnection, checkedAt: number): void {
    const dueAt = checkedAt + MIN_WAIT_MS + Math.random() * (MAX_WAIT_MS - MIN_WAIT_MS);
    this.#dueAt.set(connection, dueAt);
    if (dueAt + STEP_MS < this.#nextPass) this.#passAt(dueAt);
  }

  #passAt(time: number): void {
    const { clock, sleeps } = this.#parts;
    this.#nextPass = time;
    this.#cancelPass?.();
    this.#cancelPass = sleeps || time === Infinity ? undefined : clock.at(time, this.runDue);
  }
}
