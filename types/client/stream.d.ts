import { type CallOptions } from "./calls.ts";
import type { SendQueue } from "./send-queue.ts";
export interface StreamOptions extends CallOptions {
    /** Goes on after a drop, with each chunk once, if the action is `resumable`. */
    retry?: boolean;
    /**
     * Like `retry`, and names the stream, in 16 to 128 characters that others cannot guess. Whoever gives
     * the same key reads it from its start. Leaving the loop only stops reading, and `signal` cancels.
     */
    key?: string;
}
export declare function stream(outbox: SendQueue, route: string, msg: unknown, options: StreamOptions): AsyncGenerator<unknown, unknown>;
