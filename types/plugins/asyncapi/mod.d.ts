/**
 * Describes an application as an AsyncAPI 3 document.
 *
 * @module
 */
import { type App } from "../../portable.ts";
/** Each route is a channel. Its packets, replies and events all travel on the one WebSocket. */
export declare function asyncApi(app: App, info: {
    title: string;
    version: string;
}): object;
