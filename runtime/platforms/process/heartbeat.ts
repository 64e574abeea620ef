import { systemClock } from "../../base/clock.ts";

/** A socket that the heartbeat looks after. */
export interface Pulse {
  /** Set it whenever the peer shows a sign of life. */
  alive: boolean;
  /** Until then it may be silent, because a large message is under way. */
  readonly excusedUntil?: number;
  ping(): void;
  terminate(): void;
}

const SLOTS = 20;

/** Pings each socket once a period, a share at a time, and ends those that stayed silent. */
export class Heartbeat {
  readonly period: number;
  readonly #slots = Array.from({ length: SLOTS }, () => new Set<Pulse>());
  readonly #timer: ReturnType<typeof setInterval>;
  #turn = 0;
  #added = 0;

  constructor(period: number) {
    this.period = period;
    this.#timer = setInterval(() => this.#beat(), period / SLOTS);
  }

  /** Returns the set to delete the socket from when it has closed. */
  add(socket: Pulse): Set<Pulse> {
    return this.#slots[this.#added++ % SLOTS]!.add(socket);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #beat(): void {
    for (const socket of this.#slots[this.#turn++ % SLOTS]!) {
      if (socket.alive) {
        socket.alive = false;
        socket.ping();
      } else if (!(socket.excusedUntil! > systemClock.now())) socket.terminate();
    }
  }
}
