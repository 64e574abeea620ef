import type { Frame, Packet, PacketId, Protocol } from "../api/protocol.ts";
import { type FallbackOptions } from "./raw.ts";
export interface WampOptions extends FallbackOptions {
    /** Disconnects without a close frame at shutdown, or AutobahnJS 0.8 would never reconnect. */
    cutOnStop?: boolean;
}
export interface WampDialect extends Pick<Protocol, "encode" | "closeAfter"> {
    /** Chooses the id for a packet. `encode` later finds that id on the frame that answers it. */
    idOf(kind: "call" | "subscribe" | "publish", name: string, packet: Packet): PacketId | undefined;
}
/** WAMP version 1, as Ratchet, Sandstone and AutobahnJS 0.8 speak it. */
export declare function wamp(options?: WampOptions): Protocol;
export declare function wampWith({ idOf, ...dialect }: WampDialect, options: WampOptions): Protocol;
export declare function encodeWamp(frame: Frame): string | undefined;
