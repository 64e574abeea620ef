import type { Issue, RouteError } from "../base/errors.ts";

/** The id that a client gives a packet, so that it can match the answer to the request. */
export type PacketId = number | string;

export type Message = string | Uint8Array;

/** One message from a client, whatever protocol it came in. */
export interface Packet {
  readonly route: string;
  readonly msg?: unknown;
  /** Set if the client wants an answer. `encode` gets the same id on the answer's frame. */
  readonly id?: PacketId;
  readonly key?: string;
  /** The id of an earlier packet with a `key`. This packet must not run ahead of that packet. */
  readonly follows?: PacketId;
  /** Treats `key` as a guest's key, even if the connection signs in before this packet runs. */
  readonly hasGuestKey?: boolean;
  readonly meta?: Record<string, unknown>;
  /** Limits who gets what the handler publishes on its own topic, unless it passes `only`. */
  readonly audience?: { readonly except?: readonly string[]; readonly only?: readonly string[] };
  /** For `$subscribe`: the client's own name for the topic. The topic's frames will carry it. */
  readonly label?: string;
  /** For `$subscribe`: the presence member id to use in this topic, instead of the user's id. */
  readonly member?: string;
  /** For `$subscribe`: if already subscribed when this runs, do nothing and send an empty reply. */
  readonly unlessSubscribed?: boolean;
  /** Marks a sign-in. The packet counts as `/$auth`, including for guards and middleware. */
  readonly signsIn?: boolean;
  /** A fallback route, used if no action's pattern fits `route`. It never bypasses a refusal. */
  readonly orElse?: string;
  /** For `/$auth`: if the application has no such action, a guest gets a successful reply. */
  readonly asGuest?: boolean;
  readonly stream?: StreamRequest;
}

/** Identifies a resumable stream. Without `from` or `cancel`, it is started if it is new. */
export interface StreamRequest {
  readonly key: string;
  /** Set when resuming: the number of chunks that the client has already received. */
  readonly from?: number;
  /** Set on a retry, when the server may already have received this packet. */
  readonly again?: boolean;
  readonly cancel?: boolean;
}

/** JSON text, or `undefined` for no value. A message is serialised only once, by its sender. */
export type Json = string | undefined;

/** An error, as it is sent to a client. */
export interface ErrorBody {
  readonly code: string;
  readonly message: string;
  readonly issues?: readonly Issue[];
}

/** An event. `topic` is unset for a direct send, and `offset` is set only if history kept it. */
export interface EventFrame {
  readonly type: "event";
  readonly topic?: string;
  readonly event: string;
  readonly json: Json;
  readonly offset?: number;
}

/** Why the server ended a subscription. After `gap` (lost events), a client may resubscribe. */
export type UnsubscribeReason = "forbidden" | "closed" | "gap";

/** One message to a client, before a protocol encodes it. */
export type Frame = FrameBody & { readonly label?: string };

export type FrameBody =
  | {
    readonly type: "welcome";
    readonly connection: string;
    readonly heartbeat: number;
    readonly authenticated?: true;
    /** A digest of the user's id. Undefined for a guest. */
    readonly user?: string;
    /** Milliseconds until the connection's credentials expire. */
    readonly expiresIn?: number;
    /** Asks the client to send `/$ack` each time that it has received this many bytes. */
    readonly ackBytes?: number;
    readonly limits: { readonly messageBytes: number; readonly packetsPerSecond: number };
  }
  | { readonly type: "reply" | "chunk"; readonly id: PacketId | undefined; readonly json: Json }
  | {
    readonly type: "error";
    readonly id: PacketId | undefined;
    readonly error: ErrorBody;
    /** Set only for a protocol with `closeAfter`. True if the packet's handler never started. */
    readonly beforeHandler?: boolean;
  }
  | EventFrame
  | { readonly type: "skip"; readonly topic: string; readonly offset: number }
  | {
    readonly type: "presence";
    readonly topic: string;
    readonly joined: readonly { readonly id: string; readonly info?: unknown }[];
    readonly left: readonly string[];
    /** Members whose info has changed. Omitted if there are none. */
    readonly updated?: readonly { readonly id: string; readonly info?: unknown }[];
  }
  | { readonly type: "subscribed"; readonly topic: string; readonly json: Json }
  | { readonly type: "unsubscribed"; readonly topic: string; readonly reason: UnsubscribeReason }
  | { readonly type: "pong" };

/** Changes to a subscriber's copy of a topic's state. docs/protocol.md says how they apply. */
export interface StateFrame {
  readonly type: "state";
  readonly topic: string;
  readonly set: readonly { readonly key: string; readonly json: Json; readonly owner?: string }[];
  readonly deleted: readonly string[];
  readonly replace?: "all" | "owned";
  readonly first?: true;
  readonly ahead?: true;
  readonly more?: true;
  readonly position?: string;
}

/** Frames that are sent only to clients that have opted in to them. */
export type OptionalFrame =
  | StateFrame
  /** The connection has signed in. `user` is a digest of the user's id. */
  | { readonly type: "user"; readonly user: string }
  /** The subscriber's loaded data may be stale, so the client should subscribe again. */
  | { readonly type: "reload"; readonly topic: string }
  /** The topic's history has a new epoch, which the client must use in its saved position. */
  | { readonly type: "epoch"; readonly topic: string; readonly epoch: string }
  /** The packet's stream is resumable. With `ended`, the next error is its final outcome. */
  | { readonly type: "stream"; readonly id: PacketId | undefined; readonly ended?: true };

/** One connection's receiver for the packets and errors that a protocol decodes. */
export interface ProtocolInput {
  /** The connection's id. */
  readonly connection: string;
  /** False once the connection is closing. `decode` may then skip the rest of a message. */
  readonly reading: boolean;
  /** The protocol's own state for this connection. It must be plain data. */
  readonly state: Record<string, unknown>;
  /** Call this after changing `state`, so that a host that sleeps (Cloudflare) saves it. */
  stateChanged(): void;
  /** `topic` must be in canonical form. */
  isSubscribed(topic: string): boolean;
  readonly limits: { readonly routeBytes: number };
  /**
   * Like `JSON.parse`, but enforces the limits. If the text exceeds a limit, this returns only the
   * top-level fields, and any packet that is built from them is refused.
   */
  parseJson(text: string): unknown;
  packet(packet: Packet): void;
  /** Answers with `bad_packet`. */
  malformed(message: string, id?: PacketId): void;
  refuse(error: RouteError, id?: PacketId): void;
  close(code: number, reason: string): void;
}

/** A subscription whose `$subscribe` has just been answered. */
export interface Subscribed {
  readonly topic: string;
  readonly label: string | undefined;
  /** The recent events that the client asked for with the `last` option. */
  readonly events: readonly EventFrame[];
}

/** Translates between a wire format and packets and frames, and does nothing else. */
export interface Protocol {
  /** The server picks the first of these that the client offers. A client may also offer none. */
  readonly subprotocols?: readonly string[];
  decode(data: Message, input: ProtocolInput): void;
  /** Returns undefined if the format cannot express the frame. Connections share the result. */
  encode(frame: Frame): Message | undefined;
  /** Define this if clients can ask for state and resumable streams, as native clients can. */
  encodeOptional?(frame: OptionalFrame): Message | undefined;
  /** If true, each `presence` frame names only one member. */
  readonly membersOneByOne?: boolean;
  /** Returns an extra message to send after a `$subscribe` reply, before the topic's events. */
  afterSubscribe?(subscribed: Subscribed): Message | undefined;
  /** Batches frames for clients with a subprotocol. Return undefined to send them separately. */
  join?(texts: readonly string[]): string | undefined;
  /** Whether clients resubscribe after a `gap` (lost events). If not, subscriptions continue. */
  readonly recovers?: boolean;
  /** Whether clients resubscribe only on reconnecting. If so, a `gap` closes with 1012. */
  readonly reconnectsAfterGap?: boolean;
  /** Translates the server's close code into the code that this protocol's clients are sent. */
  closeCode?(close: { readonly code: number; readonly reason: string }): number | undefined;
  /**
   * Set this if clients never reconnect after a close frame. When they should reconnect, as when
   * the server stops, the socket is then dropped without a close frame.
   */
  readonly returnsOnlyIfCut?: boolean;
  /** Returns a close code if this error should end the connection. 1011 asks for a reconnect. */
  closeAfter?(frame: Extract<Frame, { type: "error" }>): number | undefined;
  /** How many refused `/$auth` packets close a connection. One by default. */
  readonly signInTries?: number;
}

export type Join = NonNullable<Protocol["join"]>;

/** A protocol, and what its connections may reach. */
export interface FullEndpoint {
  readonly protocol: Protocol;
  /** The subtrees of routes that this endpoint's clients may reach. By default, all. */
  readonly within?: string | readonly string[];
  /** A subtree of routes that other endpoints' connections cannot reach or be subscribed to. */
  readonly owns?: string;
}

/** The protocol, or full endpoint, for each URL path. */
export type EndpointOptions = Readonly<Record<string, Protocol | FullEndpoint>>;
