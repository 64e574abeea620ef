/**
 * Wire formats for `endpoints`, and the interface for writing another.
 *
 * @module
 */

export { readBody } from "./read-body.ts";
export { envelope } from "./envelope.ts";
export { gos } from "./gos.ts";
export { multiplex } from "./multiplex.ts";
export { native } from "./native.ts";
export { withBytes } from "./native-bytes.ts";
export { p2 } from "./p2.ts";
export { isPhpSocketsPacket, phpSockets } from "./php-sockets.ts";
export { porter } from "./porter.ts";
export type { Frame, Packet, Protocol, ProtocolInput } from "../api/protocol.ts";
export { raw } from "./raw.ts";
export { readJson } from "../json/read-json.ts";
export { uranus } from "./uranus.ts";
export { wamp } from "./wamp.ts";
