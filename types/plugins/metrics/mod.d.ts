/**
 * A Prometheus endpoint for one node.
 *
 * @module
 */
import { type Plugin } from "../../portable.ts";
export interface MetricsOptions {
    /** `/metrics` by default. */
    path?: string;
    /** A bearer key. Without one, only requests from this machine, through no proxy, are answered. */
    key?: string;
}
/** Adds `GET /metrics`. Labels are route patterns, and never topics' names. */
export declare function metrics(options?: MetricsOptions): Plugin;
