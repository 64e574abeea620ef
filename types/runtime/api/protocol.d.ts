import type { Issue, RouteError } from "../base/errors.ts";
/** What a client has called a packet, so that it can tell which an answer is to. */
export type PacketId = number | string;
/** One WebSocket message: text, or bytes. */
export type Message = string | Uint8Array;
/** One message from a client, whatever protocol it came in. */
export interface Packet {
    readonly route: string;
    readonly msg?: unknown;
    /** Asks for an answer, which carries it too. So it can tell `encode` what the answer is to. */
    readonly id?: PacketId;
    readonly key?: string;
    /** The id of a keyed packet that this one must not overtake. */
    readonly follows?: PacketId;
    /** Its key is a guest's, even if the connection has signed in by its turn. */
    readonly hasGuestKey?: boolean;
    readonly meta?: Record<string, unknown>;
    /** Who gets what the handler publishes on its own topic, unless it passes `only` itself. */
    readonly audience?: {
        readonly except?: readonly string[];
        readonly only?: readonly string[];
    };
    /** For a `$subscribe`: how the client spells the topic. That topic's frames will have it. */
    readonly label?: string;
    /** For a `$subscribe`: the member that it counts for in that topic, in place of the connection's user. */
    readonly member?: string;
    /** For a `$subscribe`: if it is subscribed by its turn, it gets an empty reply, and nothing runs. */
    readonly unlessSubscribed?: boolean;
    /** It signs the connection in. So it counts as `/$auth`, to guards and middleware too. */
    readonly signsIn?: boolean;
    /** The route to take if no action has the shape of `route`. No refusal is got round by it. */
    readonly orElse?: string;
    /** For a `/$auth`: if the application has no such action, a guest is answered as if it had passed. */
    readonly asGuest?: boolean;
    readonly stream?: StreamRequest;
}
/** Names a resumable stream. Without `from` or `cancel`, the stream is started unless it exists. */
export interface StreamRequest {
    readonly key: string;
    /** For a return: how many chunks the client has had. */
    readonly from?: number;
    /** The packet may have arrived before. */
    readonly again?: boolean;
    readonly cancel?: boolean;
}
/** A value in JSON, or `undefined` for none. Messages are serialised once, by whoever sends them. */
export type Json = string | undefined;
/** What a client is told of an error. */
export interface ErrorBody {
    readonly code: string;
    readonly message: string;
    readonly issues?: readonly Issue[];
}
/** An event. It has no `topic` if it was sent directly, and an `offset` only if it was recorded. */
export interface EventFrame {
    readonly type: "event";
    readonly topic?: string;
    readonly event: string;
    readonly json: Json;
    readonly offset?: number;
}
/** Why the server has ended a subscription. After `gap`, a client may subscribe again. */
export type UnsubscribeReason = "forbidden" | "closed" | "gap";
/** One message to a client, before a protocol has spelled it. */
export type Frame = FrameBody & {
    readonly label?: string;
};
export type FrameBody = {
    readonly type: "welcome";
    readonly connection: string;
    readonly heartbeat: number;
    readonly authenticated?: true;
    /** A digest of its user's id, unless it is a guest. */
    readonly user?: string;
    /** How long its credentials last, in milliseconds. */
    readonly expiresIn?: number;
    /** Asks for an `/$ack` each time that this many bytes have come. */
    readonly ackBytes?: number;
    readonly limits: {
        readonly messageBytes: number;
        readonly packetsPerSecond: number;
    };
} | {
    readonly type: "reply" | "chunk";
    readonly id: PacketId | undefined;
    readonly json: Json;
} | {
    readonly type: "error";
    readonly id: PacketId | undefined;
    readonly error: ErrorBody;
    /** For a protocol with `closeAfter`: the packet did not get as far as its handler. */
    readonly beforeHandler?: boolean;
} | EventFrame | {
    readonly type: "skip";
    readonly topic: string;
    readonly offset: number;
} | {
    readonly type: "presence";
    readonly topic: string;
    readonly joined: readonly {
        readonly id: string;
        readonly info?: unknown;
    }[];
    readonly left: readonly string[];
    /** Members whose info has changed. It is left out when there are none. */
    readonly updated?: readonly {
        readonly id: string;
        readonly info?: unknown;
    }[];
} | {
    readonly type: "subscribed";
    readonly topic: string;
    readonly json: Json;
} | {
    readonly type: "unsubscribed";
    readonly topic: string;
    readonly reason: UnsubscribeReason;
} | {
    readonly type: "pong";
};
/** Changes to a subscriber's copy of a topic's state. docs/protocol.md says how they apply. */
export interface StateFrame {
    readonly type: "state";
    readonly topic: string;
    readonly set: readonly {
        readonly key: string;
        readonly json: Json;
        readonly owner?: string;
    }[];
    readonly deleted: readonly string[];
    readonly replace?: "all" | "owned";
    readonly first?: true;
    readonly ahead?: true;
    readonly more?: true;
    readonly position?: string;
}
/** A frame that is sent only to a client that has asked for its kind. */
export type OptionalFrame = StateFrame
/** The connection has signed in. `user` is as in the welcome. */
 | {
    readonly type: "user";
    readonly user: string;
}
/** The subscriber's data may be out of date, so it is to subscribe again. */
 | {
    readonly type: "reload";
    readonly topic: string;
}
/** The subscriber's position has this epoch from now on. */
 | {
    readonly type: "epoch";
    readonly topic: string;
    readonly epoch: string;
}
/** The packet's stream can be returned to. With `ended`, the error that follows is its last word. */
 | {
    readonly type: "stream";
    readonly id: PacketId | undefined;
    readonly ended?: true;
};
/** Where a protocol puts what it has read from one connection. */
export interface ProtocolInput {
    /** The connection's id. */
    readonly connection: string;
    /** False once the connection is closing, when the rest of a message need not be read. */
    readonly reading: boolean;
    /** What the protocol remembers of this connection. It must be plain data. */
    readonly state: Record<string, unknown>;
    /** Has `state` saved, on a host that sleeps. */
    stateChanged(): void;
    /** `topic` is in its canonical spelling. */
    isSubscribed(topic: string): boolean;
    readonly limits: {
        readonly routeBytes: number;
    };
    /**
     * `JSON.parse`, within the limits. For a text that is over one, it gives only the outer fields,
     * and the packets that are then made of those are refused.
     */
    parseJson(text: string): unknown;
    packet(packet: Packet): void;
    /** Answers with `bad_packet`. */
    malformed(message: string, id?: PacketId): void;
    /** Answers with this error. */
    refuse(error: RouteError, id?: PacketId): void;
    close(code: number, reason: string): void;
}
/** A subscription that has just been answered. */
export interface Subscribed {
    readonly topic: string;
    readonly label: string | undefined;
    /** What `last` has brought. */
    readonly events: readonly EventFrame[];
}
/** Translates between a wire format and packets and frames, and does nothing else. */
export interface Protocol {
    /** The first of these that a client offers is agreed on. One that offers none connects too. */
    readonly subprotocols?: readonly string[];
    decode(data: Message, input: ProtocolInput): void;
    /** Gives nothing for a frame that the format has no place for. Connections share the result. */
    encode(frame: Frame): Message | undefined;
    /** Given if its clients can ask for state and resumable streams, as the native protocol's do. */
    encodeOptional?(frame: OptionalFrame): Message | undefined;
    /** Given if its clients hear of members one at a time: `presence` frames then have one each. */
    readonly membersOneByOne?: boolean;
    /** Gives a second message, to follow the reply to a `$subscribe` ahead of the topic's events. */
    afterSubscribe?(subscribed: Subscribed): Message | undefined;
    /**
     * Makes one message of several encoded texts, for clients that agreed on a subprotocol. If it
     * gives nothing, they go out one by one.
     */
    join?(texts: readonly string[]): string | undefined;
    /** Whether its clients subscribe again after a `gap`. If not, their subscriptions go on. */
    readonly recovers?: boolean;
    /** Whether its clients subscribe again only when they reconnect. A `gap` then closes with 1012. */
    readonly reconnectsAfterGap?: boolean;
    /** Gives the code that its clients are sent in place of the one that a connection is closed with. */
    closeCode?(close: {
        readonly code: number;
        readonly reason: string;
    }): number | undefined;
    /**
     * Whether its clients stay away after any close frame. A close that they should come back from, as
     * when the server stops, is then a cut link.
     */
    readonly returnsOnlyIfCut?: boolean;
    /** Gives a close code if the connection is to end after this error. 1011 asks it to come back. */
    closeAfter?(frame: Extract<Frame, {
        type: "error";
    }>): number | undefined;
    /** How many refused `/$auth` packets close a connection. One by default. */
    readonly signInTries?: number;
}
/** Makes one message of several. */
export type Join = NonNullable<Protocol["join"]>;
/** A protocol, and what its connections may reach. */
export interface FullEndpoint {
    readonly protocol: Protocol;
    /** The parts of the route tree that its packets may reach. By default, all. */
    readonly within?: string | readonly string[];
    /** A part of the route tree that no other endpoint's connections can reach, or be subscribed to. */
    readonly owns?: string;
}
/** What is spoken at each URL path. */
export type EndpointOptions = Readonly<Record<string, Protocol | FullEndpoint>>;
