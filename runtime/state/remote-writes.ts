// What the engines have in common whose state is kept on another server.

import { DONE, promised } from "../base/awaitable.ts";
import { type Clock, systemClock } from "../base/clock.ts";
import { RouteError } from "../base/errors.ts";
import type { Value } from "./state-map.ts";
import { DELETED, outcomeOf, type StateWrite } from "./write.ts";

/** Lets each write to a key wait until the one before has been answered. */
export class KeyTurns {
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

  /** Resolves when the writes so far have been answered. */
  async over(): Promise<void> {
    await Promise.all(this.#last.values());
  }
}

/** The server did not write, because the key holds something else than was expected. */
export interface Differs<Held> {
  readonly kind: "differs";
  readonly held: Held | undefined;
}

export interface Comparing<Held, Written> {
  readonly clock: Clock;
  readonly handlerMs: number;
  /** Writes if the key holds what is expected. With `never`, it only finds out what that is. */
  sendIf(expected: Held | undefined | "never", value: Value): Promise<Written | Differs<Held>>;
  isSame(a: Held | undefined, b: Held | undefined): boolean;
}

/** Runs an update's function until the value that it was given turns out to be the current one. */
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
        // What the function has thrown stands, unless it saw an old value, or was a repeat's.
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
    if (tries > 2) await new Promise((resolve) => setTimeout(resolve, Math.random() * 5));
  }
}
