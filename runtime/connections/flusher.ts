import type { Message } from "../api/protocol.ts";
import { stopwatch } from "../base/clock.ts";
import { FlushDelay } from "./flush-delay.ts";
import { FrameBatch } from "./frame-batch.ts";
import type { Outbox } from "./outbox.ts";
import type { Broadcast } from "./socket.ts";

/** Flushes every outbox that has frames, once per turn of the event loop. */
export class Flusher {
  /** Lets a hibernating host run its periodic work after each flush, so that it needs no timer. */
  afterFlush: (() => void) | undefined;
  #empty = new FrameBatch();
  // These arrays are reused across flushes, because reallocating large ones causes page faults.
  readonly #due: (Outbox | undefined)[] = [];
  readonly #broadcasts: Broadcast[] = [];
  readonly #targets: unknown[] = [];
  readonly #writes: (readonly Message[] | undefined)[] = [];
  #dueCount = 0;
  readonly #tasks: (() => void)[] = [];
  #scheduled = false;
  readonly #eventCount: () => number | undefined;
  readonly #gathering = new FlushDelay();

  /** `eventCount` returns how many events this node has received, or undefined on a lone node. */
  constructor(eventCount: () => number | undefined) {
    this.#eventCount = eventCount;
  }

  /** Adds the outbox to the next flush. Returns the empty batch that all outboxes start from. */
  enqueue(outbox: Outbox): FrameBatch {
    this.#due[this.#dueCount++] = outbox;
    this.#schedule();
    return this.#empty;
  }

  /** Runs `task` just before the next flush, so that its frames go out in that flush. */
  beforeFlush(task: () => void): void {
    this.#tasks.push(task);
    this.#schedule();
  }

  flushNow(): void {
    this.#flush();
  }

  #schedule(): void {
    // A microtask would run too early to batch anything, and a timer would add latency.
    if (!this.#scheduled) setImmediate(this.#endTurn);
    this.#scheduled = true;
  }

  readonly #endTurn = (): void => {
    if (this.#eventCount() === undefined) this.#flush();
    else this.#gather(undefined);
  };

  #gather(countBefore: number | undefined): void {
    const count = this.#eventCount();
    const ms = this.#gathering.wait(count !== countBefore);
    // `setImmediate` lets the event loop read its sockets before events are counted again.
    if (ms > 0) return void setTimeout(() => setImmediate(() => this.#gather(count)), ms);
    const began = stopwatch();
    this.#flush();
    this.#gathering.flushed(began);
  }

  readonly #flush = (): void => {
    for (const task of this.#tasks) task();
    this.#tasks.length = 0;
    // Prepare every write before making the first, because system calls leave the CPU caches cold.
    const overflowed: Outbox[] = [];
    this.#write(this.#collect(overflowed));
    // Close slow clients only after writing, since closing one may close others with unsent frames.
    for (const outbox of overflowed) outbox.overflow();
    this.afterFlush?.();
  };

  /** Drains the queued outboxes into `#writes`, and returns the number of writes. */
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
    this.#scheduled = false;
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
