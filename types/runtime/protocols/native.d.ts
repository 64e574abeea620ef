import type { Frame, OptionalFrame, PacketId, Protocol, ProtocolInput } from "../api/protocol.ts";
/** Topicwire's own protocol: JSON objects in text frames. */
export declare function native(): Protocol;
export declare function readPackets(parsed: unknown, input: ProtocolInput): void;
/** A fast path that serialises a reply in one step. Returns undefined unless `msg` is plain. */
export declare function encodeReply(id: PacketId | undefined, msg: unknown): string | undefined;
export declare function encodeWith(frame: Frame, spell: (json: string) => string): string;
export declare function encodeOptionalWith(frame: OptionalFrame, spell: (json: string) => string): string;
