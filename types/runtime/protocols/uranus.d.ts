import type { Protocol } from "../api/protocol.ts";
export interface UranusOptions {
    /** Puts `key` and `id` in `c.meta`, as in PHP. A `key` then no longer makes a packet run once. */
    keysAreMeta?: boolean;
    /** Answers a bad or missing token with the text `Invalid token`, and closes, as PHP's plugin does. */
    closeOnBadToken?: boolean;
}
/** Uranus. Its clients send Topicwire's own packets, and read what comes back as bare text. */
export declare function uranus(options?: UranusOptions): Protocol;
