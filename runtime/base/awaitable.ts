export type Awaitable<T> = T | PromiseLike<T>;

/**
 * A shared resolved promise, for methods that finish synchronously. The dispatcher recognises it by
 * identity, so `handle: (c) => c.topic.publish(…)` skips the microtask queue.
 */
export const DONE: Promise<void> = Promise.resolve();

export function isThenable<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof value === "object" && value !== null &&
    typeof (value as { then?: unknown }).then === "function";
}

/** Like `then`, but calls `next` synchronously if `value` is not a promise. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  if (value === DONE) return next(undefined as T);
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/**
 * Waits for `value`, then calls `next` with it and `extra`. This saves the caller a closure, which
 * would make the caller allocate on every call, even on its synchronous path.
 */
export function later<T, Extra, U>(
  value: PromiseLike<T>,
  next: (value: T, extra: Extra) => Awaitable<U>,
  extra: Extra,
): Promise<U> {
  return Promise.resolve(value).then((settled) => next(settled, extra));
}

/** Calls `work` synchronously, and returns its result or its exception as a promise. */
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

/** Waits up to `ms` for `work` to settle. Resolves to whether it settled in time. */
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

/** Like `Promise.all`, but waits for every promise to settle before it rejects. */
export async function allOrThrow(work: readonly Promise<unknown>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(work)) {
    if (outcome.status === "rejected") throw outcome.reason;
  }
}
