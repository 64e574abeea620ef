/** A value that may or may not have to be waited for. */
export type Awaitable<T> = T | PromiseLike<T>;

/**
 * What a promise-returning method gives when it has already finished. The dispatcher knows it by
 * identity, so `handle: (c) => c.topic.publish(…)` costs no trip through the microtask queue.
 */
export const DONE: Promise<void> = Promise.resolve();

export function isThenable<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof value === "object" && value !== null &&
    typeof (value as { then?: unknown }).then === "function";
}

/** Like `then`, but at once when there is nothing to wait for. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  if (value === DONE) return next(undefined as T);
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/**
 * Waits for `value`, then calls `next` with it and `extra`. This spares the caller a closure, for
 * which it would allocate on every call, also when there is nothing to wait for.
 */
export function later<T, Extra, U>(
  value: PromiseLike<T>,
  next: (value: T, extra: Extra) => Awaitable<U>,
  extra: Extra,
): Promise<U> {
  return Promise.resolve(value).then((settled) => next(settled, extra));
}

/** Starts `work` now, and gives its outcome as a promise even if it throws. */
export function promised<T>(work: () => Awaitable<T>): Promise<T> {
  try {
    const result = work();
    return (result === undefined ? DONE : Promise.resolve(result)) as Promise<T>;
  } catch (error) {
    return Promise.reject(error);
  }
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Waits for `work` to settle, but no longer than `ms`. Says whether it did. */
export function within(ms: number, work: PromiseLike<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(false), ms);
    const settled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}

/** Unlike `Promise.all`, it leaves nothing running when it fails. */
export async function allOrThrow(work: readonly Promise<unknown>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(work)) {
    if (outcome.status === "rejected") throw outcome.reason;
  }
}
