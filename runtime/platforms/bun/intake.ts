import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import type { Message } from "../../api/protocol.ts";
import type { Receiver } from "./pausable-receiver.ts";

/** Messages are held only up to this many characters together. */
const MAX_HELD = 256 * 1024;
/** What each counts for besides, so that empty ones are bounded too. */
const MESSAGE_OVERHEAD = 16;

/** A message, or the reporting of a close. */
type Item = Message | (() => void);

/**
 * Hands the runtime a turn's messages together, after the sockets have been read. Each read is a
 * system call, and a packet that is handled right after one finds the processor's caches cold.
 */
export class Intake {
  // What is held is from `#next` up to `#end`. The arrays keep their length from turn to turn.
  readonly #listeners: (Receiver | undefined)[] = [];
  readonly #items: (Item | undefined)[] = [];
  #next = 0;
  #end = 0;
  #length = 0;
  #scheduled = false;
  #paused = false;
  /** One connection's handler must not run in an async context that another's has set. */
  readonly #inOwnContext = AsyncLocalStorage.snapshot();

  message(listener: Receiver, data: Message): void {
    // A turn's first message does not wait, so that a quiet server is as prompt as it can be.
    if (this.#scheduleDelivery() && this.#end === 0) return listener.message(data);
    this.#hold(listener, data);
    if ((this.#length += data.length + MESSAGE_OVERHEAD) > MAX_HELD) this.#deliverHeld();
  }

  /** Reports a close, after the messages that came before it and never from inside a platform call. */
  closed(listener: Receiver, code: number, reason: string): void {
    this.#scheduleDelivery();
    this.#hold(listener, () => listener.closed(code, reason));
  }

  #hold(listener: Receiver, item: Item): void {
    this.#listeners[this.#end] = listener;
    this.#items[this.#end++] = item;
  }

  /** Says whether this is the turn's first. Booked first, it runs before the turn's flush. */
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
      // A handler that waits only for promises finishes first, as it would between two reads.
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

  // A tick that is asked for by a microtask runs when no microtask is left.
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
