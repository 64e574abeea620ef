import type { Message } from "../api/protocol.ts";
import { FrameBatch } from "./frame-batch.ts";
import { Gathering } from "./gathering.ts";
import type { Outbox } from "./outbox.ts";
import type { Broadcast } from "./socket.ts";

/** Flushes every outbox that has frames, once per turn of the event loop. */
export class Flusher {
  /** Given on a host that sleeps, which does its routine work while it is awake anyway. */
  afterFlush: (() => void) | undefined;
  #empty = new FrameBatch();
  // These arrays keep their length from turn to turn. Large ones, made anew, would cost page faults.
  readonly #due: (Outbox | undefined)[] = [];
  readonly #broadcasts: Broadcast[] = [];
  readonly #targets: unknown[] = [];
  readonly #writes: (readonly Message[] | undefined)[] = [];
  #dueCount = 0;
  readonly #tasks: (() => void)[] = [];
  #booked = false;
  readonly #heard: () => number | undefined;
  readonly #gathering = new Gathering();

  /** `heard` counts the events that have come, if they come from other nodes too. */
  constructor(heard: () => number | undefined) {
    this.#heard = heard;
  }

  /** Books the outbox for the coming flush, and gives the batch that all outboxes start from. */
  book(outbox: Outbox): FrameBatch {
    this.#due[this.#dueCount++] = outbox;
    this.#schedule();
    return this.#empty;
  }

  /** Runs `task` at the end of this turn, in time for its frames to go out with the others. */
  beforeFlush(task: () => void): void {
    this.#tasks.push(task);
    this.#schedule();
  }

  /** Does not wait for the end of the turn. */
  flushNow(): void {
    this.#flush();
  }

  #schedule(): void {
    // A microtask would be too early to gather anything, and a timer would add latency.
    if (!this.#booked) setImmediate(this.#endTurn);
    this.#booked = true;
  }

  readonly #endTurn = (): void => {
    if (this.#heard() === undefined) this.#flush();
    else this.#gather(undefined);
  };

  #gather(countBefore: number | undefined): void {
    const count = this.#heard();
    const ms = this.#gathering.wait(count !== countBefore);
    // The immediate lets the sockets be read first.
    if (ms > 0) return void setTimeout(() => setImmediate(() => this.#gather(count)), ms);
    const began = performance.now();
    this.#flush();
    this.#gathering.flushed(began);
  }

  readonly #flush = (): void => {
    for (const task of this.#tasks) task();
    this.#tasks.length = 0;
    // A system call leaves the processor's caches cold, so all other work is done before the first.
    const overflowed: Outbox[] = [];
    this.#write(this.#collect(overflowed));
    // Last, because a teardown may close other connections, whose frames must have left by then.
    for (const outbox of overflowed) outbox.overflow();
    this.afterFlush?.();
  };

  /** Empties the outboxes that are due, and gives the number of writes. */
  #collect(overflowed: Outbox[]): number {
    let count = 0;
    for (let i = 0; i < this.#dueCount; i++) {
      const outbox = this.#due[i]!;
      this.#due[i] = undefined;
      const messages = outbox.take();
      if (messages === null) overflowed.push(outbox);
      else if (messages) {
        this.#broadcasts[count] = outbox.broadcast;
        this.#targets[count] = outbox.target;
        this.#writes[count++] = messages;
      }
    }
    this.#dueCount = 0;
    this.#empty = new FrameBatch();
    this.#booked = false;
    return count;
  }

  #write(count: number): void {
    const broadcasts = this.#broadcasts;
    const writes = this.#writes;
    for (let from = 0, to = 0; from < count; from = to) {
      const messages = writes[from]!;
      const broadcast = broadcasts[from]!;
      while (to < count && writes[to] === messages && broadcasts[to] === broadcast) to++;
      broadcast.send(messages, this.#targets, from, to);
    }
    this.#targets.fill(undefined, 0, count);
    writes.fill(undefined, 0, count);
  }
}
