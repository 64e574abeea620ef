export interface Requester {
    readonly user: string;
    readonly ip: string;
}
/** Runs `work` when the queue has room. `work` must not wait on the same queue, or may deadlock. */
export type Enqueue = <Result>(work: () => Promise<Result>) => Promise<Result>;
/**
 * A queue for expensive work. It runs a few tasks at once, pauses so that sockets can be read, and
 * lets no user or address take every slot. The runtime's own pacing misses what handlers do after
 * an await, so with an in-memory store they could starve the event loop.
 */
export declare class WorkQueue {
    #private;
    constructor(atOnce: number);
    for({ user, ip }: Requester): Enqueue;
}
