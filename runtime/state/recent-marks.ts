import type { Json } from "../api/protocol.ts";
import type { Clock } from "../base/clock.ts";
import { Queue } from "../collections/queue.ts";
import { KEY_MS } from "../stores/storage.ts";

/** Remembers the results of idempotent writes that were not stored, to deduplicate retries. */
export class RecentMarks {
  readonly #stored = new Map<string, { readonly json: Json }>();
  readonly #ends = new Queue<readonly [name: string, until: number]>();
  readonly #clock: Clock;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  find(name: string): { readonly json: Json } | undefined {
    this.sweep();
    return this.#stored.get(name);
  }

  add(name: string, json: Json): void {
    this.#stored.set(name, { json });
    this.#ends.push([name, this.#clock.now() + KEY_MS]);
  }

  sweep(): void {
    while (this.#ends.length > 0 && this.#ends.at(0)![1] <= this.#clock.now()) {
      this.#stored.delete(this.#ends.shift()![0]);
    }
  }
}
