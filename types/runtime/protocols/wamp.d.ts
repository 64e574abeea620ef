import type { Frame, Packet, PacketId, Protocol } from "../api/protocol.ts";
import { type FallbackOptions } from "./raw.ts";
export interface WampOptions extends FallbackOptions {
    /** A stopping server cuts its links, because AutobahnJS 0.8 stays away after any close frame. */
    cutOnStop?: boolean;
}
/** What one server does differently. */
export interface WampDialect extends Pick<Protocol, "encode" | "closeAfter"> {
    /** Gives a packet's id, by which `encode` knows what an answer is to. `name` is as it was sent. */
    idOf(kind: "call" | "subscribe" | "publish", name: string, packet: Packet): PacketId | undefined;
}
/** WAMP version 1, as Ratchet, Sandstone and AutobahnJS 0.8 speak it. */
export declare function wamp(options?: WampOptions): Protocol;
export declare function wampWith({ idOf, ...dialect }: WampDialect, options: WampOptions): Protocol;
export declare function encodeWamp(frame: Frame): string | undefined;
