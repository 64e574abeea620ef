/**
 * Pusher's protocol and HTTP API, for Laravel Echo and Pusher's libraries.
 *
 * @module
 */
import { type Plugin } from "../../portable.ts";
import { type PusherOptions } from "./options.ts";
export type { PusherOptions };
export type { WebhookOptions } from "./options.ts";
/** Serves Pusher's clients at `/app/<key>`, and its HTTP API at `/apps/<appId>`. */
export declare function pusher(options: PusherOptions): Plugin;
