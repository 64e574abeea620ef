import { type Middleware } from "../portable.ts";
/**
 * Fails a request with the error `timeout` after `ms`, and aborts `c.signal`. Unlike the limit
 * `handlerMs`, this also applies to streams.
 */
export declare function timeout(ms: number): Middleware;
