import type { Json } from "../api/protocol.ts";
import { promised } from "../base/awaitable.ts";
import { KEY_MS, Space, type Storage } from "../stores/storage.ts";
import type { Claim } from "./engine.ts";
import { KeyBudget } from "./key-budget.ts";

type Answer = { readonly json: Json };

/** One process's keyed packets: the running ones in memory, and answers in the store. */
export class KeyTable {
  readonly #storage: Storage;
  readonly #budget: KeyBudget;
  /** Keys that are being looked up, run or written. */
  readonly #busy = new Map<string, Promise<Answer | undefined>>();

  constructor(storage: Storage, keyBytes: number) {
    this.#storage = storage;
    this.#budget = new KeyBudget(keyBytes);
  }

  async claim(key: string): Promise<Claim | Answer> {
    for (let busy; (busy = this.#busy.get(key));) {
      const answer = await busy;
      if (answer) return answer;
    }
    const { promise, resolve } = Promise.withResolvers<Answer | undefined>();
    this.#busy.set(key, promise);
    const release = (answer?: Answer): void => {
      this.#busy.delete(key);
      resolve(answer);
    };
    const { attempt, driver } = this.#storage;
    try {
      const text = await attempt(() => driver.get(Space.answer + key));
      if (text !== undefined) {
        const answer = { json: text || undefined };
        release(answer);
        return answer;
      }
      const full = this.#budget.refusal();
      if (full) throw full;
    } catch (error) {
      release();
      throw error;
    }
    return {
      settle: (answer, publishes) => {
        this.#budget.spend(answer, publishes);
        if (!answer) return release();
        // The reply does not wait for this write. Losing it is like a crash: the handler runs
        // again, and the publishes, which were committed with their own keys, do not.
        resolve(answer);
        promised(() => attempt(() => driver.set(Space.answer + key, answer.json ?? "", KEY_MS)))
          .catch(() => {}).finally(release);
      },
    };
  }
}
