/**
 * Wire formats for `endpoints`, and the interface for writing another.
 *
 * @module
 */
export { readBody } from "./read-body.ts";
export { envelope, type EnvelopeOptions } from "./envelope.ts";
export { gos } from "./gos.ts";
export { multiplex, type MultiplexOptions } from "./multiplex.ts";
export { native } from "./native.ts";
export { withBytes } from "./native-bytes.ts";
export { p2 } from "./p2.ts";
export { isPhpSocketsPacket, phpSockets } from "./php-sockets.ts";
export { porter, type PorterOptions } from "./porter.ts";
export type { EndpointOptions, ErrorBody, EventFrame, Frame, FrameBody, FullEndpoint, Json, Message, OptionalFrame, Packet, PacketId, Protocol, ProtocolInput, StateFrame, StreamRequest, Subscribed, UnsubscribeReason, } from "../api/protocol.ts";
export { type FallbackOptions, raw } from "./raw.ts";
export { readJson } from "../json/read-json.ts";
export { uranus, type UranusOptions } from "./uranus.ts";
export { wamp, type WampOptions } from "./wamp.ts";
