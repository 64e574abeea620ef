import type { Protocol } from "../api/protocol.ts";
export interface UranusOptions {
    /** Passes a packet's `key` and `id` to `c.meta` as plain data. `key` gives no idempotency. */
    keysAreMeta?: boolean;
    /** Answers a bad or missing token with the text `Invalid token` and closes, like PHP's plugin. */
    closeOnBadToken?: boolean;
}
/** The Uranus protocol: clients send native Topicwire packets, and receive bare text. */
export declare function uranus(options?: UranusOptions): Protocol;
