import type { Protocol } from "../api/protocol.ts";
import type { FallbackOptions } from "./raw.ts";
/** WAMP v1 with the results, errors and refusals of GosWebSocketBundle. */
export declare function gos(options?: FallbackOptions): Protocol;
