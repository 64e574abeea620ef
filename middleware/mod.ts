/**
 * Ready-made middleware.
 *
 * @module
 */

export { log } from "./log.ts";
export { rateLimit, type RateLimitOptions } from "./rate-limit.ts";
export { requireRole, requireUser } from "./require.ts";
export { timeout } from "./timeout.ts";
