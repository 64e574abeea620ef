import { type CallOptions } from "./calls.ts";
import type { SendQueue } from "./send-queue.ts";
export interface StreamOptions extends CallOptions {
    /** Resumes after a disconnection, delivering each chunk once, if the action is `resumable`. */
    retry?: boolean;
    /**
     * Like `retry`, but also names the stream, in 16 to 128 unguessable characters. A caller with the
     * same key reads it from the start. Leaving the loop only stops reading; `signal` cancels.
     */
    key?: string;
}
export declare function stream(queue: SendQueue, route: string, msg: unknown, options: StreamOptions): AsyncGenerator<unknown, unknown>;
