import { systemClock } from "../../base/clock.ts";
import { Queue } from "../../collections/queue.ts";

/** Something that has state frames to send, and makes each at the last moment. */
export interface Source {
  /** Sends a frame of about this length, and gives its real length. 0 if it has nothing. */
  sendNext(length: number): number;
  readonly hasMore: boolean;
  /** Whether it is sending a whole map, of which no part can be shown early. */
  readonly replacing: boolean;
}

interface Sent {
  readonly length: number;
  readonly at: number;
  /** All that was on its way then, itself included. */
  readonly underWay: number;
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
 * Paces one connection's state frames by its acknowledgements. Buffers can hide seconds of backlog,
 * so it lets no more be on its way than the link has been seen to carry in a moment.
 */
export class StateWindow {
  readonly #max: number;
  readonly #waiting = new Set<Source>();
  readonly #sent = new Queue<Sent>();
  #size: number;
  #underWay = 0;
  #shortestTrip = MAX_TRIP_MS;
  /** Whether its size has held something back since the last acknowledgement. */
  #wasFull = false;

  constructor(backlogBytes: number) {
    // One character can take three bytes.
    this.#max = Math.min(MAX_WINDOW, backlogBytes / 8);
    this.#size = Math.min(FIRST_WINDOW, this.#max);
  }

  /** Lets `source` send, now or in its turn. */
  offer(source: Source): void {
    this.#waiting.add(source);
    this.#drain();
  }

  /** Lets `source` send up to about `length` now, whatever is on its way, because it is about to end. */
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

  /** The client has had this many more frames. Says whether any were on their way. */
  acknowledge(frames: unknown): boolean {
    let sent: Sent | undefined;
    for (let left = Number(frames); left >= 1 && this.#sent.length > 0; left--) {
      this.#underWay -= (sent = this.#sent.shift()!).length;
    }
    if (!sent) return false;
    const trip = Math.max(1, systemClock.now() - sent.at);
    this.#shortestTrip = Math.min(this.#shortestTrip, trip);
    const carried = sent.underWay / trip * this.#patience(sent);
    const wanted = Math.min(carried, this.#size * (this.#wasFull ? 4 : 1));
    this.#size = Math.min(this.#max, Math.max(MIN_WINDOW, wanted));
    this.#wasFull = false;
    this.#drain();
    return true;
  }

  #patience({ replacing }: Sent): number {
    return replacing ? WHOLE_MAP_MS : QUEUE_MS + this.#shortestTrip;
  }

  #send(source: Source, wanted: number, at: number): number {
    const { replacing } = source;
    const length = source.sendNext(wanted);
    if (length > 0) this.#sent.push({ length, at, underWay: this.#underWay += length, replacing });
    return length;
  }

  #drain(): void {
    const at = systemClock.now();
    for (const source of this.#waiting) {
      const oldest = this.#sent.at(0);
      if (oldest && at - oldest.at > this.#patience(oldest)) return;
      if (this.#underWay >= this.#size) return void (this.#wasFull = true);
      this.#waiting.delete(source);
      if (this.#send(source, this.#size / 2, at) === 0 || !source.hasMore) continue;
      this.#wasFull = true;
      this.#waiting.add(source);
    }
  }
}
