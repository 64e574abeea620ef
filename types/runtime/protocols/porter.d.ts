import type { Protocol } from "../api/protocol.ts";
import type { Issue } from "../base/errors.ts";
import type { FallbackOptions } from "./raw.ts";
export interface PorterOptions extends FallbackOptions {
    /** The parent topic of all channels. `/channel` by default. */
    channels?: string;
    /** With `false`, `target_id` only sets `c.meta.target`, and does not limit who gets a publish. */
    targetIsAudience?: boolean;
    /** Returns the event to send instead of `error` when a message fails its schema. */
    onInvalid?(issues: readonly Issue[]): {
        type: string;
        data: unknown;
    };
}
/**
 * The protocol of Porter 1.x. A message with a `channel_id` goes to the route under that channel's
 * topic if there is one, and otherwise to its usual route.
 */
export declare function porter(options?: PorterOptions): Protocol;
