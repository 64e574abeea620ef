/** A value that may or may not have to be waited for. */
export type Awaitable<T> = T | PromiseLike<T>;
/**
 * What a promise-returning method gives when it has already finished. The dispatcher knows it by
 * identity, so `handle: (c) => c.topic.publish(…)` costs no trip through the microtask queue.
 */
export declare const DONE: Promise<void>;
export declare function isThenable<T>(value: Awaitable<T>): value is PromiseLike<T>;
/** Like `then`, but at once when there is nothing to wait for. */
export declare function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U>;
/**
 * Waits for `value`, then calls `next` with it and `extra`. This spares the caller a closure, for
 * which it would allocate on every call, also when there is nothing to wait for.
 */
export declare function later<T, Extra, U>(value: PromiseLike<T>, next: (value: T, extra: Extra) => Awaitable<U>, extra: Extra): Promise<U>;
/** Starts `work` now, and gives its outcome as a promise even if it throws. */
export declare function promised<T>(work: () => Awaitable<T>): Promise<T>;
export declare function sleep(ms: number): Promise<void>;
/** Waits for `work` to settle, but no longer than `ms`. Says whether it did. */
export declare function within(ms: number, work: PromiseLike<unknown>): Promise<boolean>;
/** Unlike `Promise.all`, it leaves nothing running when it fails. */
export declare function allOrThrow(work: readonly Promise<unknown>[]): Promise<void>;
