import { promised } from "../../base/awaitable.ts";
import { SetupError } from "../../base/errors.ts";
import { log } from "../../logging/log.ts";

/** How an application holds a store that it must have to itself. */
export interface LockTerms {
  /** What the log calls the store. It has no password. */
  readonly name: string;
  /** How long to wait for another application to let go. */
  readonly waitMs: number;
  /** Called when a SQLite file's lock has been taken, before the file is made. It may throw. */
  onLocked?(): void;
  /** Called once, if another application has had the store since this one took it. */
  onTaken(): void;
  /** Called once, if one of the store's files has been deleted or replaced. */
  onRemoved(path: string): void;
}

/** Another application has the store. */
export class StoreInUse extends SetupError {
  constructor(waitedMs: number) {
    super(
      `another application is using it${
        waitedMs > 0 ? `, and has not stopped within ${Math.round(waitedMs / 1000)} s` : ""
      }. Stop that one, or give this one another store. To run several processes, set engine to ` +
        "a redis:// URL, with a store in Redis, PostgreSQL or MySQL.",
    );
  }

  /** `SetupError` recognises errors by name, which would take every one of them for this one. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return Function.prototype[Symbol.hasInstance].call(this, value);
  }
}

const POLL_MS = 100;

/** Calls `take` until it gives something. Without `terms`, it tries once. */
export async function waitForLock<Lock>(
  take: () => Promise<Lock | undefined> | Lock | undefined,
  terms: LockTerms | undefined,
): Promise<Lock> {
  const { name, waitMs = 0 } = terms ?? {};
  const deadline = performance.now() + waitMs;
  for (let first = true;; first = false) {
    const isLast = performance.now() >= deadline;
    // Once it has found the store, a fault there is waited out like the holder.
    const lock = await promised(take).catch((error) => {
      if (first || isLast) throw error;
    });
    if (lock) return lock;
    if (isLast) throw new StoreInUse(waitMs);
    if (first) {
      log.info(
        "Another application has the store {store}. Waiting up to {seconds} s for it to stop.",
        { store: name, seconds: Math.round(waitMs / 1000) },
      );
    }
    // At random, or two that keep each other out could go on doing so in step.
    await new Promise((resolve) => setTimeout(resolve, POLL_MS * (0.5 + Math.random())));
  }
}
