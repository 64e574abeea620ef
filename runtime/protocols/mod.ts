/**
 * Wire formats for `endpoints`, and the interface for writing another.
 *
 * @module
 */

export { envelope, p2, phpSockets, porter, uranus } from "./envelope.ts";
export { multiplex } from "./multiplex.ts";
export { native } from "./native.ts";
export type { Frame, Packet, Protocol, ProtocolInput } from "./protocol.ts";
export { raw } from "./raw.ts";
export { readJson } from "./read-json.ts";
export { wamp } from "./wamp.ts";
