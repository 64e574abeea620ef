import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import type { Message } from "../../api/protocol.ts";
import type { Receiver } from "./pausable-receiver.ts";

/** Once the held messages total more than this many characters, they are delivered at once. */
const MAX_HELD = 256 * 1024;
/** Added to the length of each held message, so that the number of empty ones is bounded too. */
const MESSAGE_OVERHEAD = 16;

/** A message, or a callback that reports a close. */
type Item = Message | (() => void);

/**
 * Holds the messages of one event-loop turn, and delivers them after all sockets have been read.
 * Handling each right after its read is slower, because the system call leaves CPU caches cold.
 */
export class Intake {
  // A queue, from index `#next` up to `#end`. The arrays are reused, and never shrink.
  readonly #listeners: (Receiver | undefined)[] = [];
  readonly #items: (Item | undefined)[] = [];
  #next = 0;
  #end = 0;
  #length = 0;
  #scheduled = false;
  #paused = false;
  /** Keeps an async context that one connection's handler has set from leaking into another's. */
  readonly #inOwnContext = AsyncLocalStorage.snapshot();

  message(listener: Receiver, data: Message): void {
    // Deliver the first message of an event-loop turn at once, for low latency on a quiet server.
    if (this.#scheduleDelivery() && this.#end === 0) return listener.message(data);
    this.#hold(listener, data);
    if ((this.#length += data.length + MESSAGE_OVERHEAD) > MAX_HELD) this.#deliverHeld();
  }

  /** Queues a close behind earlier messages, so it is never reported from inside a call to Bun. */
  closed(listener: Receiver, code: number, reason: string): void {
    this.#scheduleDelivery();
    this.#hold(listener, () => listener.closed(code, reason));
  }

  #hold(listener: Receiver, item: Item): void {
    this.#listeners[this.#end] = listener;
    this.#items[this.#end++] = item;
  }

  /** Returns false if already scheduled. Scheduling early puts delivery before the output flush. */
  #scheduleDelivery(): boolean {
    if (this.#scheduled) return false;
    setImmediate(this.#endTurn);
    return this.#scheduled = true;
  }

  readonly #endTurn = (): void => {
    this.#scheduled = false;
    this.#deliverHeld();
  };

  #deliverHeld(): void {
    this.#length = 0;
    if (this.#paused) return;
    while (this.#next < this.#end) {
      const listener = this.#listeners[this.#next]!;
      const item = this.#items[this.#next++]!;
      this.#inOwnContext(deliver, listener, item);
      // Let an async handler's microtasks run before the next message, as they would between reads.
      if (listener.busy) return this.#pause();
    }
    this.#listeners.fill(undefined, 0, this.#end);
    this.#items.fill(undefined, 0, this.#end);
    this.#next = this.#end = 0;
  }

  #pause(): void {
    this.#paused = true;
    queueMicrotask(this.#afterMicrotasks);
  }

  // A `nextTick` callback that a microtask schedules runs once the microtask queue is empty.
  readonly #afterMicrotasks = (): void => process.nextTick(this.#resume);

  readonly #resume = (): void => {
    this.#paused = false;
    this.#deliverHeld();
  };
}

function deliver(listener: Receiver, item: Item): void {
  if (typeof item === "function") item();
  else listener.message(item);
}
