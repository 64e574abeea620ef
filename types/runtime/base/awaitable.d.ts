export type Awaitable<T> = T | PromiseLike<T>;
/**
 * A shared resolved promise, for methods that finish synchronously. The dispatcher recognises it by
 * identity, so `handle: (c) => c.topic.publish(…)` skips the microtask queue.
 */
export declare const DONE: Promise<void>;
export declare function isThenable<T>(value: Awaitable<T>): value is PromiseLike<T>;
/** Like `then`, but calls `next` synchronously if `value` is not a promise. */
export declare function after<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U>;
/**
 * Waits for `value`, then calls `next` with it and `extra`. This saves the caller a closure, which
 * would make the caller allocate on every call, even on its synchronous path.
 */
export declare function later<T, Extra, U>(value: PromiseLike<T>, next: (value: T, extra: Extra) => Awaitable<U>, extra: Extra): Promise<U>;
/** Calls `work` synchronously, and returns its result or its exception as a promise. */
export declare function promised<T>(work: () => Awaitable<T>): Promise<T>;
export declare function sleep(ms: number): Promise<void>;
/** Waits up to `ms` for `work` to settle. Resolves to whether it settled in time. */
export declare function within(ms: number, work: PromiseLike<unknown>): Promise<boolean>;
/** Like `Promise.all`, but waits for every promise to settle before it rejects. */
export declare function allOrThrow(work: readonly Promise<unknown>[]): Promise<void>;
