import type { Message } from "../../api/protocol.ts";
import { Queue } from "../../collections/queue.ts";
import type { SocketListener } from "../../connections/socket.ts";

export type Receiver = Pick<SocketListener, "message" | "closed" | "busy">;

/** Holds messages while a socket is paused, because Bun still delivers what it has already read. */
export abstract class PausableReceiver implements Receiver {
  abstract readonly listener: SocketListener;
  #holding = false;
  #held: Queue<Message | (() => void)> | undefined;
  #heldLength = 0;

  protected abstract checkHeldLength(length: number): void;

  get busy(): boolean {
    return this.listener.busy;
  }

  message(data: Message): void {
    if (!this.#holding) return this.listener.message(data);
    (this.#held ??= new Queue()).push(data);
    this.checkHeldLength(this.#heldLength += data.length);
  }

  closed(code: number, reason: string): void {
    if (this.#held?.length) this.#held.push(() => this.listener.closed(code, reason));
    else this.listener.closed(code, reason);
  }

  hold(): void {
    this.#holding = true;
  }

  /** Delivers the held messages. Returns false if one of them paused the socket again. */
  release(): boolean {
    this.#holding = false;
    while (!this.#holding && this.#held?.length) {
      const item = this.#held.shift()!;
      if (typeof item === "function") item();
      else {
        this.#heldLength -= item.length;
        this.listener.message(item);
      }
    }
    return !this.#holding;
  }
}
