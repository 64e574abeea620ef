import { systemClock } from "../../base/clock.ts";

export interface Pingable {
  /** The socket must set this to true whenever the peer shows a sign of life. */
  alive: boolean;
  /** The peer may stay silent until this time, because a large message is in transit. */
  readonly graceUntil?: number;
  ping(): void;
  terminate(): void;
}

const SLOTS = 20;

/** Pings each socket once a period, in staggered groups, and terminates those that stay silent. */
export class Heartbeat {
  readonly period: number;
  readonly #slots = Array.from({ length: SLOTS }, () => new Set<Pingable>());
  readonly #timer: ReturnType<typeof setInterval>;
  #turn = 0;
  #added = 0;

  constructor(period: number) {
    this.period = period;
    this.#timer = setInterval(() => this.#beat(), period / SLOTS);
  }

  /** Returns the socket's group. The caller must delete the socket from it on close. */
  add(socket: Pingable): Set<Pingable> {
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
      } else if (!(socket.graceUntil! > systemClock.now())) socket.terminate();
    }
  }
}
