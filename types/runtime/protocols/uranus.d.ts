import type { Protocol } from "../api/protocol.ts";
export interface UranusOptions {
    /** Puts `key` and `id` in `c.meta`, as in PHP. `key` is then not an idempotency key. */
    keysAreMeta?: boolean;
    /** Answers a bad or missing token with the text `Invalid token` and closes, like PHP's plugin. */
    closeOnBadToken?: boolean;
}
/** Uranus. Its clients send Topicwire's own packets, and receive text with no envelope. */
export declare function uranus(options?: UranusOptions): Protocol;
