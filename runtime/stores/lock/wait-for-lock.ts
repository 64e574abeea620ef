import { promised, sleep } from "../../base/awaitable.ts";
import { stopwatch } from "../../base/clock.ts";
import { SetupError } from "../../base/errors.ts";
import { log } from "../../logging/log.ts";

/** Options and callbacks for an application that needs exclusive use of a store. */
export interface LockOptions {
  /** The store's name in log messages, without any password. */
  readonly name: string;
  /** How long to wait for another application to release the lock. */
  readonly waitMs: number;
  /** Called after a SQLite store's lock is taken, before its file is created. It may throw. */
  onLocked?(): void;
  /** Called once, if another application has taken the lock from this one. */
  onTaken(): void;
  /** Called once, if one of the store's files has been deleted or replaced. */
  onRemoved(path: string): void;
}

export class StoreInUse extends SetupError {
  constructor(waitedMs: number) {
    super(
      `another application is using it${
        waitedMs > 0 ? `, and has not stopped within ${Math.round(waitedMs / 1000)} s` : ""
      }. Stop that one, or give this one another store. To run several processes, set engine to ` +
        "a redis:// URL, with a store in Redis, PostgreSQL or MySQL.",
    );
  }

  /** Restores normal `instanceof`. The inherited check, by name, would match any `SetupError`. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return Function.prototype[Symbol.hasInstance].call(this, value);
  }
}

const POLL_MS = 100;

/** Polls `take` until it returns a lock, for up to `terms.waitMs`. By default, tries only once. */
export async function waitForLock<Lock>(
  take: () => Promise<Lock | undefined> | Lock | undefined,
  terms: LockOptions | undefined,
): Promise<Lock> {
  const { name, waitMs = 0 } = terms ?? {};
  const deadline = stopwatch() + waitMs;
  for (let first = true;; first = false) {
    const isLast = stopwatch() >= deadline;
    // Once the store has been reached, retry after errors too, until the deadline.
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
    // Add jitter, or two applications that block each other could keep retrying in step.
    await sleep(POLL_MS * (0.5 + Math.random()));
  }
}
