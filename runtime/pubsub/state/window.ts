import { systemClock } from "../../base/clock.ts";
import { Queue } from "../../collections/queue.ts";

/** A producer of state frames, which builds each frame only when it can be sent. */
export interface Source {
  /** Sends a frame of about `length`, and returns its real length, or 0 if there was nothing. */
  sendNext(length: number): number;
  readonly hasMore: boolean;
  /** Whether the frames replace the client's map, so that it can show none until the last. */
  readonly replacing: boolean;
}

interface Sent {
  readonly length: number;
  readonly at: number;
  /** The total unacknowledged length when this frame was sent, including this frame. */
  readonly inFlight: number;
  readonly replacing: boolean;
}

const MIN_WINDOW = 2048;
const FIRST_WINDOW = 4096;
const MAX_WINDOW = 512 * 1024;
/** How long a change may wait in buffers, beyond the link's round trip. */
const QUEUE_MS = 400;
const MAX_TRIP_MS = 700;
const WHOLE_MAP_MS = 2000;

/**
 * Flow control for one connection's state frames. Network buffers can hide seconds of backlog, so
 * unacknowledged data is limited to what the link has been measured to carry in a short time.
 */
export class StateWindow {
  readonly #max: number;
  readonly #waiting = new Set<Source>();
  readonly #sent = new Queue<Sent>();
  #size: number;
  #inFlight = 0;
  #shortestTrip = MAX_TRIP_MS;
  /** Whether the window's size has delayed a frame since the last acknowledgement. */
  #wasFull = false;

  constructor(backlogBytes: number) {
    // The window counts characters, each of which can take three bytes of the backlog.
    this.#max = Math.min(MAX_WINDOW, backlogBytes / 8);
    this.#size = Math.min(FIRST_WINDOW, this.#max);
  }

  /** Lets `source` send now, or queues it until the window has room. */
  offer(source: Source): void {
    this.#waiting.add(source);
    this.#drain();
  }

  /** Lets a `source` that is about to end send up to about `length` now, ignoring the window. */
  flush(source: Source, length: number): void {
    while (length > 0 && source.hasMore) {
      const sent = this.#send(source, length, systemClock.now());
      if (sent === 0) return;
      length -= sent;
    }
  }

  withdraw(source: Source): void {
    this.#waiting.delete(source);
  }

  /** Handles the client's acknowledgement of some frames. Returns false if none was in flight. */
  acknowledge(frames: unknown): boolean {
    let sent: Sent | undefined;
    for (let left = Number(frames); left >= 1 && this.#sent.length > 0; left--) {
      this.#inFlight -= (sent = this.#sent.shift()!).length;
    }
    if (!sent) return false;
    const trip = Math.max(1, systemClock.now() - sent.at);
    this.#shortestTrip = Math.min(this.#shortestTrip, trip);
    const carried = sent.inFlight / trip * this.#allowedDelay(sent);
    const wanted = Math.min(carried, this.#size * (this.#wasFull ? 4 : 1));
    this.#size = Math.min(this.#max, Math.max(MIN_WINDOW, wanted));
    this.#wasFull = false;
    this.#drain();
    return true;
  }

  #allowedDelay({ replacing }: Sent): number {
    return replacing ? WHOLE_MAP_MS : QUEUE_MS + this.#shortestTrip;
  }

  #send(source: Source, wanted: number, at: number): number {
    const { replacing } = source;
    const length = source.sendNext(wanted);
    if (length > 0) this.#sent.push({ length, at, inFlight: this.#inFlight += length, replacing });
    return length;
  }

  #drain(): void {
    const at = systemClock.now();
    for (const source of this.#waiting) {
      const oldest = this.#sent.at(0);
      if (oldest && at - oldest.at > this.#allowedDelay(oldest)) return;
      if (this.#inFlight >= this.#size) return void (this.#wasFull = true);
      this.#waiting.delete(source);
      if (this.#send(source, this.#size / 2, at) === 0 || !source.hasMore) continue;
      this.#wasFull = true;
      this.#waiting.add(source);
    }
  }
}
