import type { Protocol } from "../api/protocol.ts";
import type { Issue } from "../base/errors.ts";
import type { FallbackOptions } from "./raw.ts";
export interface PorterOptions extends FallbackOptions {
    /** The topic that channels are below. `/channel` by default. */
    channels?: string;
    /** With `false`, a `target_id` is only `c.meta.target`, as in PHP, and narrows no publish. */
    targetIsAudience?: boolean;
    /** Gives the event that answers a message which fails its schema, in place of `error`. */
    onInvalid?(issues: readonly Issue[]): {
        type: string;
        data: unknown;
    };
}
/** Porter 1.x. With a `channel_id`, a route below that channel's topic comes before the type's own. */
export declare function porter(options?: PorterOptions): Protocol;
