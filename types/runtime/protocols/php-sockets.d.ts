import type { Protocol } from "../api/protocol.ts";
import type { FallbackOptions } from "./raw.ts";
/** PHPSockets. With the chat kit, its example pages run as they are. */
export declare function phpSockets(options?: FallbackOptions): Protocol;
