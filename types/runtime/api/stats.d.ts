/** A number for each name. */
export type Counts = Record<string, number>;
/** What one node has, and has done since it started. No key is a topic's name. */
export interface Stats {
    readonly connections: number;
    readonly topics: number;
    /** By topic pattern. A topic without a `_topic.ts` has the pattern `other`. */
    readonly subscriptions: Counts;
    /** Bytes that sockets have yet to send: in all, and for the one that is furthest behind. */
    readonly backlog: {
        readonly total: number;
        readonly largest: number;
    };
    readonly packets: number;
    /** Events handed to connections, by topic pattern, or as `direct`. */
    readonly deliveries: Counts;
    /** Error frames, by code. */
    readonly errors: Counts;
    /** By close code. */
    readonly closes: Counts;
    /** Subscriptions with `since`, as `recovered` or `failed`. */
    readonly recoveries: Counts;
}
