import type { Protocol } from "../api/protocol.ts";
import type { FallbackOptions } from "./raw.ts";
/** Whether `phpSockets()` made this packet. Another client cannot fake that by using its route. */
export declare function isPhpSocketsPacket({ meta }: {
    readonly meta: object;
}): boolean;
/** PHPSockets. With the chat kit, its example pages run as they are. */
export declare function phpSockets(options?: FallbackOptions): Protocol;
