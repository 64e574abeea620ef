import { type Context, type Middleware } from "../portable.ts";
export interface RateLimitOptions {
    /** How many packets each key may send in a window. */
    limit: number;
    /** The window, which starts with a key's first packet. One second by default. */
    windowMs?: number;
    /** What to count packets by. The default is `user`, which counts guests by IP address. */
    key?: "user" | "ip" | "route" | ((c: Context) => string);
    /** Limiters with the same name share their counts. By default, each has its own. */
    name?: string;
}
/** Answers `rate_limited` once `limit` is exceeded. Counts span all connections and nodes. */
export declare function rateLimit(options: RateLimitOptions): Middleware;
