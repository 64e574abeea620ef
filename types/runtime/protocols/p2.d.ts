import type { Protocol } from "../api/protocol.ts";
import type { FallbackOptions } from "./raw.ts";
/** The protocol of P2's RatchetBundle. Signing in (`socket.auth.request`) needs the auth plugin. */
export declare function p2(options?: FallbackOptions): Protocol;
