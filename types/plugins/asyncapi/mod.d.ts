/**
 * Describes an application as an AsyncAPI 3 document.
 *
 * @module
 */
import { type App } from "../../portable.ts";
/** Returns the AsyncAPI document. Each route is a channel, and all channels share one WebSocket. */
export declare function asyncApi(app: App, info: {
    title: string;
    version: string;
}): object;
