import type { Protocol } from "../api/protocol.ts";
import type { FallbackOptions } from "./raw.ts";
/** Whether a packet came through the `phpSockets()` protocol. Clients cannot fake this. */
export declare function isPhpSocketsPacket({ meta }: {
    readonly meta: object;
}): boolean;
/** The PHPSockets protocol. PHPSockets' example pages run unchanged against the chat kit. */
export declare function phpSockets(options?: FallbackOptions): Protocol;
