import { Queue } from "../../collections/queue.ts";
import type { Pace } from "../../connections/pace.ts";
import type { StateFeed } from "./feed.ts";
import { StateWindow } from "./window.ts";

type Written = readonly [topic: string, key: string];

/** How many recent writes from unknown calls are remembered, to be sent before replies. */
const MAX_UNCLAIMED = 256;
const MAX_FOR_A_REPEAT = 1000;

/** Recent state writes not tied to a call. Any call running at the time may have made them. */
export class UnattributedWrites {
  count = 0;
  readonly #latest = new Queue<Written>();

  add(topic: string, key: string): void {
    this.count++;
    this.#latest.push([topic, key]);
    if (this.#latest.length > MAX_UNCLAIMED) this.#latest.shift();
  }

  *after(count: number): Generator<Written> {
    const { length } = this.#latest;
    for (let i = Math.max(0, length - (this.count - count)); i < length; i++) {
      yield this.#latest.at(i)!;
    }
  }
}

/** The state keys that one call has written, which must reach the caller before the reply. */
export class CallWrites {
  readonly #reader: StateReader;
  readonly #unattributedBefore: number;
  #keys: Map<string, Set<string>> | undefined;

  constructor(reader: StateReader) {
    this.#reader = reader;
    this.#unattributedBefore = reader.unattributed.count;
  }

  add(topic: string, key: string): void {
    if (!this.#reader.feeds.has(topic)) return;
    this.#keys ??= new Map();
    this.#keys.set(topic, (this.#keys.get(topic) ?? new Set()).add(key));
  }

  /** Adds every unsent key. For a retry's stored reply, the original writes are not known. */
  addUnsent(): void {
    for (const [topic, feed] of this.#reader.feeds) {
      for (const key of feed.unsentKeys(MAX_FOR_A_REPEAT)) this.add(topic, key);
    }
  }

  /** Sends the changes. If the client is slow, returns `waiting` and calls `done` when finished. */
  send(pace: Pace, done: () => void): "sent" | "waiting" {
    for (const [topic, key] of this.#reader.unattributed.after(this.#unattributedBefore)) {
      this.add(topic, key);
    }
    if (!this.#keys) return "sent";
    const frames = this.#keys.entries()
      .flatMap(([topic, keys]) => this.#reader.feeds.get(topic)?.sendAhead(keys) ?? []);
    const goOn = (): "sent" | "waiting" => {
      while (!frames.next().done) {
        if (!pace.readerBehind) continue;
        pace.awaitReader(() => goOn() === "sent" && done());
        return "waiting";
      }
      return "sent";
    };
    return goOn();
  }
}

/** One connection's state feeds, by topic, and the flow-control window that they share. */
export class StateReader {
  readonly window: StateWindow;
  readonly feeds = new Map<string, StateFeed>();
  readonly unattributed: UnattributedWrites;

  constructor(unattributed: UnattributedWrites, backlogBytes: number) {
    this.unattributed = unattributed;
    this.window = new StateWindow(backlogBytes);
  }
}
