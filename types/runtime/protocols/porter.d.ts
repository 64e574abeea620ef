import type { Protocol } from "../api/protocol.ts";
import type { Issue } from "../base/errors.ts";
import type { FallbackOptions } from "./raw.ts";
export interface PorterOptions extends FallbackOptions {
    /** The parent topic of all channels. `/channel` by default. */
    channels?: string;
    /** With `false`, `target_id` sets `c.meta.target`, as in PHP, but not a publish's audience. */
    targetIsAudience?: boolean;
    /** Returns the event to send instead of `error` when a message fails its schema. */
    onInvalid?(issues: readonly Issue[]): {
        type: string;
        data: unknown;
    };
}
/** Porter 1.x. With a `channel_id`, the route under that channel's topic is tried first. */
export declare function porter(options?: PorterOptions): Protocol;
