import type { StoreDriver } from "../api/store-driver.ts";
import { after, type Awaitable, promised } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import { NEVER } from "../stores/driver.ts";
import { Space } from "../stores/storage.ts";
import type { Attempt } from "../stores/store.ts";
import type { LingeringTopic, LingeringTopics } from "./engine.ts";

/** Keeps this node's open and recently closed topics in a store that no other node uses. */
export class StoredLingeringTopics implements LingeringTopics {
  readonly #driver: StoreDriver;
  readonly #attempt: Attempt;

  constructor(driver: StoreDriver, attempt: Attempt) {
    this.#driver = driver;
    this.#attempt = attempt;
  }

  set(topic: string, until: number | "open" | "over"): void {
    const [driver, key] = [this.#driver, Space.lingering + topic];
    if (!driver.durable) return;
    const write = (): unknown =>
      until === "over"
        ? driver.delete(key)
        : until === "open"
        ? driver.set(key, "")
        : driver.set(key, String(until), Math.max(1, until - systemClock.now()));
    // `#attempt` has already reported any failure.
    promised(() => this.#attempt(write)).catch(() => {});
  }

  list(): Awaitable<LingeringTopic[]> {
    const pairs = this.#attempt(() => this.#driver.list(Space.lingering, undefined, NEVER));
    return after(pairs, (found) =>
      found.map(([key, until]) => ({
        topic: key.slice(Space.lingering.length),
        until: Number(until) || undefined,
      })));
  }
}
