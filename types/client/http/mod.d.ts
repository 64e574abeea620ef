/**
 * A way to connect where WebSockets are blocked: `connect(url, { fallback: http })`. The server
 * needs the setting `fallback`.
 *
 * @module
 */
import type { Fallback } from "../reconnecting-socket.ts";
/** Tries a WebSocket first, and uses server-sent events and POSTs if only those get through. */
export declare const http: Fallback;
