import type { Message } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";

/** A platform's WebSocket, reduced to what the runtime needs. */
export interface Socket {
  /** Sends each as one message. Nothing may be dropped while the socket stays open. */
  send(messages: readonly Message[]): void;
  /** Where the platform has a cheaper way to many sockets than a `send` to each. */
  readonly broadcast?: Broadcast;
  /** Bytes handed to `send` that have not left yet. */
  backlog(): number;
  /** Where the platform cannot tell: the client is to `acknowledge` each time it has this many. */
  readonly ackBytes?: number;
  acknowledge?(bytes: number): void;
  /** Where the platform can: passes on no message, so that the client has to wait, until `resume`. */
  pause?(): void;
  resume?(): void;
  /** Where the platform has a heartbeat: the peer may be silent for `ms` more, or with 0 no longer. */
  extendHeartbeat?(ms: number): void;
  close(code: number, reason: string): void;
  /** Where the platform can: ends the link with no close frame. It says whether it did. */
  cut?(): boolean;
}

export interface Broadcast<Target = unknown> {
  /** What stands for the socket in `send`. It is asked for once, when the socket has opened. */
  targetOf(socket: Socket): Target;
  /** Sends to the targets from one index up to another. */
  send(messages: readonly Message[], targets: readonly Target[], from: number, to: number): void;
}

/** What a platform tells the runtime about a socket. */
export interface SocketListener {
  message(data: string | Uint8Array): void;
  /** Whether a handler for one of its messages has yet to finish. */
  readonly busy: boolean;
  /** A ping or a pong has come. The platform answers a ping by itself, which adds to the backlog. */
  pinged(): void;
  /** The platform has given up on the peer, but cannot get rid of the socket. */
  close(code: number, reason: string): void;
  /** The platform has found the peer over a limit. */
  closeOver(limit: keyof Limits, code: number): void;
  /** The socket is gone. Called exactly once. */
  closed(code: number, reason: string): void;
}

/** An application's consent to an upgrade. */
export interface Admission {
  readonly subprotocol: string | undefined;
  open(socket: Socket): SocketListener;
  /** No socket came of it. It does nothing after `open`. */
  abandon(): void;
}
