import process from "node:process";
import type { Message } from "../protocols/protocol.ts";
import { Queue } from "../queue.ts";
import type { SocketListener } from "./platform.ts";

/** Messages are held only up to this many characters together. */
const MOST_HELD = 256 * 1024;

/**
 * Hands the runtime a turn's messages together, after the sockets have been read. Each read is a
 * system call, and a packet that is handled right after one finds the processor's caches cold.
 */
export class Intake {
  /** Pairs of a listener and its message, or of a listener and its close. */
  readonly #held = new Queue<SocketListener | Message | (() => void)>();
  #length = 0;
  #booked = false;
  #paused = false;

  message(listener: SocketListener, data: Message): void {
    // A turn's first message does not wait, so that a quiet server is as prompt as it can be.
    if (this.#book() && this.#held.length === 0) return listener.message(data);
    this.#held.push(listener);
    this.#held.push(data);
    if ((this.#length += data.length) > MOST_HELD) this.#handOver();
  }

  /** Reports a close, after the messages that came before it and never from inside a platform call. */
  closed(listener: SocketListener, code: number, reason: string): void {
    this.#book();
    this.#held.push(listener);
    this.#held.push(listener.closed.bind(listener, code, reason));
  }

  /** Says whether this is the turn's first. Booked first, it runs before the turn's flush. */
  #book(): boolean {
    if (this.#booked) return false;
    setImmediate(this.#endTurn);
    return this.#booked = true;
  }

  readonly #endTurn = (): void => {
    this.#booked = false;
    this.#handOver();
  };

  #handOver(): void {
    this.#length = 0;
    while (!this.#paused && this.#held.length > 0) {
      const listener = this.#held.shift() as SocketListener;
      const next = this.#held.shift() as Message | (() => void);
      if (typeof next === "function") next();
      else listener.message(next);
      // A handler that waits only for promises finishes first, as it would between two reads.
      if (listener.busy) this.#pause();
    }
  }

  #pause(): void {
    this.#paused = true;
    queueMicrotask(this.#afterMicrotasks);
  }

  // A tick that is asked for by a microtask runs when no microtask is left.
  readonly #afterMicrotasks = (): void => process.nextTick(this.#resume);

  readonly #resume = (): void => {
    this.#paused = false;
    this.#handOver();
  };
}
