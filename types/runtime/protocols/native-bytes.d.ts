import type { Protocol } from "../api/protocol.ts";
/** A client offers this subprotocol, with `topicwire.v1`, to use bytes anywhere in a message. */
export declare const BYTES = "topicwire.bytes";
export declare const NATIVE_WITH_BYTES: Protocol;
/**
 * Turns each `{"$binary": base64}` within parsed JSON into bytes. An object with invalid base64 is
 * left as it is, for a schema to refuse.
 */
export declare function withBytes(value: unknown): unknown;
