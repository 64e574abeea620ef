import { promised } from "../base/awaitable.ts";
import type { WindowCounters } from "../limits/window-counters.ts";
import { KEY_MS, Space, type Storage } from "../stores/storage.ts";
import type { ClaimOptions, ClaimOutcome, Locks } from "./engine.ts";

/** The locks of a node that has no peers. Claims are in memory, and answers are in the store. */
export class LocalLocks implements Locks {
  readonly #storage: Storage;
  readonly #counters: WindowCounters;
  /** Keys that are being looked up, run or written. Each promise resolves to the answer, if any. */
  readonly #busy = new Map<string, Promise<string | undefined>>();

  constructor(storage: Storage, counters: WindowCounters) {
    this.#storage = storage;
    this.#counters = counters;
  }

  async claim(key: string, { lookOnly }: ClaimOptions): Promise<ClaimOutcome> {
    if (this.#busy.has(key)) {
      const answer = await this.#busy.get(key);
      return answer === undefined ? "busy" : { answer };
    }
    const { promise, resolve } = Promise.withResolvers<string | undefined>();
    this.#busy.set(key, promise);
    const release = (answer?: string): void => {
      this.#busy.delete(key);
      resolve(answer);
    };
    const { attempt, driver } = this.#storage;
    let stored: string | undefined;
    try {
      stored = await attempt(() => driver.get(Space.answer + key));
    } catch (error) {
      release();
      throw error;
    }
    if (stored !== undefined || lookOnly) {
      release(stored);
      return stored === undefined ? "free" : { answer: stored };
    }
    return {
      settle(answer) {
        if (answer === undefined) return release();
        // The reply does not wait for this write. If it is lost, a retry runs the handler again, as
        // after a crash. The handler's publishes are not repeated, since each has its own key.
        resolve(answer);
        promised(() => attempt(() => driver.set(Space.answer + key, answer, KEY_MS)))
          .catch(() => {}).finally(release);
      },
    };
  }

  lease(): boolean {
    return true;
  }

  leasedElsewhere(): boolean {
    return false;
  }

  tally(name: string, windowMs: number, limit?: number): number {
    return this.#counters.add(name, windowMs, limit);
  }
}
