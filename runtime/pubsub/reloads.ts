import { sleep } from "../base/awaitable.ts";
import type { Clock } from "../base/clock.ts";
import type { Engine } from "../engines/engine.ts";
import type { Hub } from "./hub.ts";

interface Parts {
  readonly hub: Hub;
  readonly engine: Pick<Engine, "nodes">;
  readonly clock: Clock;
}

export const ALL_TOPICS = "/**";
/** An outage fails many publishes, and their topics load again at most this often. */
const PAUSE_MS = 1000;
/** Each is a command to every node. Past this many, one command for all topics is cheaper. */
const MAX_PATTERNS = 100;

/** Has subscribers load their data again, when they may have missed the event for a change to it. */
export class Reloads {
  readonly #parts: Parts;
  /** The patterns that have yet to reach every node. */
  readonly #due = new Set<string>();
  #sending = false;
  #stopped = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get areUnderWay(): boolean {
    return this.#sending;
  }

  /** For this node's subscribers to the topics that match. */
  here(pattern: string): void {
    const { hub } = this.#parts;
    for (const topic of hub.matching(pattern, false)) {
      for (const each of hub.subscriptionsTo(topic)) each.reload();
    }
  }

  /** For the subscribers on every node. It keeps trying for as long as the engine is unavailable. */
  everywhere(pattern: string): void {
    this.#due.add(this.#due.size < MAX_PATTERNS ? pattern : ALL_TOPICS);
    if (!this.#sending) void this.#send();
  }

  /** Tries once more for what is due, and then no longer. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#askAll();
  }

  async #send(): Promise<void> {
    const maySleep = this.#parts.clock.stayAwake();
    this.#sending = true;
    while (this.#due.size > 0 && !this.#stopped) {
      await this.#askAll();
      await sleep(PAUSE_MS);
    }
    this.#sending = false;
    maySleep();
  }

  #askAll(): Promise<unknown> {
    const { engine } = this.#parts;
    const patterns = this.#due.has(ALL_TOPICS) ? [ALL_TOPICS] : [...this.#due];
    this.#due.clear();
    return Promise.all(
      patterns.map((each) =>
        engine.nodes.ask("reload", { pattern: each }).catch(() => this.#due.add(each))
      ),
    );
  }
}
