/**
 * A way to connect where WebSockets are blocked: `connect(url, { fallback: http })`. The server
 * needs the setting `fallback`.
 *
 * @module
 */

import type { Fallback } from "../reconnecting-socket.ts";
import { Attempt } from "./attempt.ts";

/** Tries a WebSocket first, and uses server-sent events and POSTs if only those get through. */
export const http: Fallback = (open, url, protocols, patience) =>
  new Attempt(open, url, protocols, patience);
