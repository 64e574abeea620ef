import type { Protocol } from "../api/protocol.ts";
import type { FallbackOptions } from "./raw.ts";
/** P2's RatchetBundle. Its `socket.auth.request` is `/$auth`, which needs the auth plugin. */
export declare function p2(options?: FallbackOptions): Protocol;
