import type { Frame, Packet, PacketId, Protocol } from "../api/protocol.ts";
import { type FallbackOptions } from "./raw.ts";
export interface WampOptions extends FallbackOptions {
    /** Stops with no close frame, because AutobahnJS 0.8 never reconnects after receiving one. */
    cutOnStop?: boolean;
}
export interface WampDialect extends Pick<Protocol, "encode" | "closeAfter"> {
    /** Returns a packet's id, which `encode` sees on the answer. `name` is as the client sent it. */
    idOf(kind: "call" | "subscribe" | "publish", name: string, packet: Packet): PacketId | undefined;
}
/** WAMP version 1, as Ratchet, Sandstone and AutobahnJS 0.8 speak it. */
export declare function wamp(options?: WampOptions): Protocol;
export declare function wampWith({ idOf, ...dialect }: WampDialect, options: WampOptions): Protocol;
export declare function encodeWamp(frame: Frame): string | undefined;
