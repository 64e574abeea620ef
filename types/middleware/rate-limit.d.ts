import { type Context, type Middleware } from "../portable.ts";
export interface RateLimitOptions {
    /** How many packets each key may send in a window. */
    limit: number;
    /** The window, which starts with a key's first packet. One second by default. */
    windowMs?: number;
    /** What is counted apart. The default, `user`, counts a guest by address. */
    key?: "user" | "ip" | "route" | ((c: Context) => string);
    /** Limiters with the same name share their counts. By default, each has its own. */
    name?: string;
}
/** Answers `rate_limited` past a number of packets, counted across connections and nodes. */
export declare function rateLimit(options: RateLimitOptions): Middleware;
