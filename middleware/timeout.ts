import { type Middleware, RouteError } from "../portable.ts";

/**
 * Fails a request with the error `timeout` after `ms`, and aborts `c.signal`. Unlike the limit
 * `handlerMs`, this also applies to streams.
 */
export function timeout(ms: number): Middleware {
  if (!(ms >= 1 && ms < 2 ** 31)) throw new RangeError(`timeout takes milliseconds, not ${ms}.`);
  return (_c, next) => {
    const { promise, resolve, reject } = Promise.withResolvers();
    const timer = setTimeout(() => reject(new RouteError("timeout", `It took over ${ms} ms.`)), ms);
    next().then(resolve, reject).finally(() => clearTimeout(timer));
    return promise;
  };
}
