import { type CallOptions } from "./calls.ts";
import type { SendQueue } from "./send-queue.ts";
export interface StreamOptions extends CallOptions {
    /** Resumes after a disconnection, delivering each chunk once, if the action is `resumable`. */
    retry?: boolean;
    /**
     * Like `retry`, but also gives the stream a name, which must be 16 to 128 unguessable characters.
     * Another call with the same key reads the same stream from the start. Leaving the loop does not
     * cancel a named stream: use `signal` for that.
     */
    key?: string;
}
export declare function stream(queue: SendQueue, route: string, msg: unknown, options: StreamOptions): AsyncGenerator<unknown, unknown>;
