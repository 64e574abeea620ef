import type { Issue } from "../errors.ts";

export type PacketId = number | string;

/** One message from a client, whatever protocol it came in. */
export interface Packet {
  readonly route: string;
  readonly msg: unknown;
  readonly id: PacketId | undefined;
  readonly key: string | undefined;
  /** The id of a keyed packet that this one must not overtake. */
  readonly follows?: PacketId;
  readonly meta: Record<string, unknown> | undefined;
}

/** A value in JSON, or `undefined` for none. Messages are serialised once, by whoever sends them. */
export type Json = string | undefined;

export interface ErrorBody {
  readonly code: string;
  readonly message: string;
  readonly issues?: readonly Issue[];
}

export interface EventFrame {
  readonly type: "event";
  readonly topic?: string;
  readonly event: string;
  readonly json: Json;
  readonly offset?: number;
}

export type UnsubscribeReason = "forbidden" | "closed" | "gap";

/** One message to a client, before a protocol has spelled it. */
export type Frame =
  | {
    readonly type: "welcome";
    readonly connection: string;
    readonly heartbeat: number;
    readonly authenticated?: true;
    /** How long its credentials last, in milliseconds. */
    readonly expiresIn?: number;
    /** Asks for an `/$ack` each time that this many bytes have come. */
    readonly ackBytes?: number;
    readonly limits: { readonly messageBytes: number; readonly packetsPerSecond: number };
  }
  | { readonly type: "reply" | "chunk"; readonly id: PacketId | undefined; readonly json: Json }
  | { readonly type: "error"; readonly id: PacketId | undefined; readonly error: ErrorBody }
  | EventFrame
  | { readonly type: "skip"; readonly topic: string; readonly offset: number }
  | {
    readonly type: "presence";
    readonly topic: string;
    readonly joined: readonly { readonly id: string; readonly info?: unknown }[];
    readonly left: readonly string[];
  }
  | { readonly type: "subscribed"; readonly topic: string; readonly json: Json }
  | { readonly type: "unsubscribed"; readonly topic: string; readonly reason: UnsubscribeReason }
  | { readonly type: "pong" };

/** Where a protocol puts what it has read. */
export interface PacketSink {
  /** False once the connection is closing, when the rest of a message need not be read. */
  readonly reading: boolean;
  packet(packet: Packet): void;
  malformed(message: string, id?: PacketId): void;
}

export type Encode = (frame: Frame) => string;
export type Join = (texts: readonly string[]) => string;

/**
 * How one connection reads and writes. Connections that share an `encode` or `join` function share
 * its results, so neither may depend on the connection.
 */
export interface Codec {
  readonly subprotocol?: string;
  decode(data: string | Uint8Array, sink: PacketSink): void;
  readonly encode: Encode;
  /** Makes one message of several encoded frames, for clients that take that. */
  readonly join?: Join;
}

/** Translates between a wire format and packets and frames, and does nothing else. */
export interface Protocol {
  /** Picks the codec for a client that offered these subprotocols. */
  accept(offered: readonly string[]): Codec;
}
