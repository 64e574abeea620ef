export type Counts = Record<string, number>;
/** One node's current counts, and its totals since start-up. Topic names are never keys. */
export interface Stats {
    readonly connections: number;
    readonly topics: number;
    /** By topic pattern. A topic without a `_topic.ts` has the pattern `other`. */
    readonly subscriptions: Counts;
    /** Bytes that sockets have yet to send: the total, and the most for any one socket. */
    readonly backlog: {
        readonly total: number;
        readonly largest: number;
    };
    readonly packets: number;
    /** Events handed to connections, by topic pattern, or as `direct`. */
    readonly deliveries: Counts;
    /** Error frames, by code. */
    readonly errors: Counts;
    /** Closed connections, by close code. */
    readonly closes: Counts;
    /** Attempts to resume a subscription with `since`, counted as `recovered` or `failed`. */
    readonly recoveries: Counts;
}
