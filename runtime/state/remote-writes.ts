// Shared by the engines that keep topic state on another server.

import { DONE, promised, sleep } from "../base/awaitable.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import { RouteError } from "../base/errors.ts";
import type { Value } from "./state-map.ts";
import { DELETED, outcomeOf, type StateWrite } from "./write.ts";

/** Runs the writes to each key one at a time, in order. */
export class KeyedQueue {
  readonly #last = new Map<string, Promise<unknown>>();

  get busy(): boolean {
    return this.#last.size > 0;
  }

  take<Result>(key: string, write: () => Promise<Result>): Promise<Result> {
    const result = (this.#last.get(key) ?? DONE).then(write);
    const over: Promise<unknown> = result.catch(() => {})
      .then(() => this.#last.get(key) === over && this.#last.delete(key));
    this.#last.set(key, over);
    return result;
  }

  /** Resolves when all the writes queued so far have settled. */
  async over(): Promise<void> {
    await Promise.all(this.#last.values());
  }
}

/** A failed compare-and-set: the key holds `held`, and not the expected value. */
export interface Differs<Held> {
  readonly kind: "differs";
  readonly held: Held | undefined;
}

export interface Comparing<Held, Written> {
  readonly clock: Clock;
  readonly handlerMs: number;
  /** Writes `value` if the key holds `expected`. Pass `"never"` just to read the current value. */
  sendIf(expected: Held | undefined | "never", value: Value): Promise<Written | Differs<Held>>;
  isSame(a: Held | undefined, b: Held | undefined): boolean;
}

/** Runs an update with compare-and-set, retrying with the current value after each conflict. */
export async function updateRemotely<Held extends Value, Written extends { readonly kind: string }>(
  write: StateWrite,
  held: Held | undefined,
  { clock, handlerMs, sendIf, isSame }: Comparing<Held, Written>,
): Promise<Written> {
  const differs = (answer: Written | Differs<Held>): answer is Differs<Held> =>
    answer.kind === "differs";
  const deadline = systemClock.now() + handlerMs;
  for (let tries = 0;; tries++) {
    const answer = await promised(() => outcomeOf(write, held, clock.now())).then(
      (value) => sendIf(held, value ?? DELETED),
      async (error) => {
        // The update function threw. Rethrow, unless it saw a stale value or the write is a retry
        // that has already been applied.
        const found = await sendIf("never", DELETED);
        if (differs(found) && isSame(found.held, held)) throw error;
        return found;
      },
    );
    if (!differs(answer)) return answer;
    if (systemClock.now() > deadline) {
      throw new RouteError("timeout", `${JSON.stringify(write.key)} kept changing for handlerMs.`);
    }
    held = answer.held;
    if (tries > 2) await sleep(Math.random() * 5);
  }
}
