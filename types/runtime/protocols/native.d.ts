import type { Frame, OptionalFrame, Protocol, ProtocolInput } from "../api/protocol.ts";
/** Topicwire's own protocol: JSON objects in text frames. */
export declare function native(): Protocol;
export declare function readPackets(parsed: unknown, input: ProtocolInput): void;
export declare function encodeWith(frame: Frame, spell: (json: string) => string): string;
export declare function encodeOptionalWith(frame: OptionalFrame, spell: (json: string) => string): string;
