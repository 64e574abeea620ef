import type { Protocol } from "../api/protocol.ts";
/** A client that offers this, besides `topicwire.v1`, sends and takes bytes anywhere in a message. */
export declare const BYTES = "topicwire.bytes";
/** The native protocol, as such a client speaks it. */
export declare const NATIVE_WITH_BYTES: Protocol;
/**
 * Turns each `{"$binary": base64}` within parsed JSON into bytes. What is no valid base64 stays the
 * object that it is, for a schema to refuse.
 */
export declare function withBytes(value: unknown): unknown;
