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
/** The minimum time between rounds of reloads, because an outage fails many publishes at once. */
const PAUSE_MS = 1000;
/** Each pattern costs a command to every node. Past this many, reloading all topics is cheaper. */
const MAX_PATTERNS = 100;

/** Tells subscribers to fetch a topic's `load` data again when they may have missed an event. */
export class Reloads {
  readonly #parts: Parts;
  readonly #pending = new Set<string>();
  #sending = false;
  #stopped = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get areInFlight(): boolean {
    return this.#sending;
  }

  here(pattern: string): void {
    const { hub } = this.#parts;
    for (const topic of hub.matching(pattern, false)) {
      for (const each of hub.subscriptionsTo(topic)) each.reload();
    }
  }

  /** Reloads matching topics on every node, retrying while the engine is unavailable. */
  everywhere(pattern: string): void {
    this.#pending.add(this.#pending.size < MAX_PATTERNS ? pattern : ALL_TOPICS);
    if (!this.#sending) void this.#send();
  }

  /** Makes one last attempt to send the pending reloads, and stops retrying. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#askAll();
  }

  async #send(): Promise<void> {
    const maySleep = this.#parts.clock.stayAwake();
    this.#sending = true;
    while (this.#pending.size > 0 && !this.#stopped) {
      await this.#askAll();
      await sleep(PAUSE_MS);
    }
    this.#sending = false;
    maySleep();
  }

  #askAll(): Promise<unknown> {
    const { engine } = this.#parts;
    const patterns = this.#pending.has(ALL_TOPICS) ? [ALL_TOPICS] : [...this.#pending];
    this.#pending.clear();
    return Promise.all(
      patterns.map((each) =>
        engine.nodes.ask("reload", { pattern: each }).catch(() => this.#pending.add(each))
      ),
    );
  }
}
