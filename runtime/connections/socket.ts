import type { Message } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";

/** A platform's WebSocket, reduced to what the runtime needs. */
export interface Socket {
  /** Sends each item as its own WebSocket message. None may be dropped while the socket is open. */
  send(messages: readonly Message[]): void;
  /** Set if the platform can write to many sockets more cheaply than by a `send` to each. */
  readonly broadcast?: Broadcast;
  /** Returns the bytes passed to `send` that have not been transmitted yet. */
  backlog(): number;
  /** Set if the platform cannot measure the backlog: the client must ack every this many bytes. */
  readonly ackBytes?: number;
  acknowledge?(bytes: number): void;
  /** Stops delivering incoming messages until `resume`, to apply backpressure to the client. */
  pause?(): void;
  resume?(): void;
  /** Lets the peer stay silent for `ms` more without timing out. 0 cancels the extension. */
  extendHeartbeat?(ms: number): void;
  close(code: number, reason: string): void;
  /** Drops the connection without a close frame. Returns whether it could. */
  cut?(): boolean;
}

export interface Broadcast<Target = unknown> {
  /** Returns the value that represents the socket in `send`. Called once, when the socket opens. */
  targetOf(socket: Socket): Target;
  /** Sends the messages to each of `targets.slice(from, to)`. */
  send(messages: readonly Message[], targets: readonly Target[], from: number, to: number): void;
}

export interface SocketListener {
  message(data: string | Uint8Array): void;
  /** Whether a handler for one of the socket's messages is still running. */
  readonly busy: boolean;
  /** A ping or pong arrived. The platform answers pings itself, which adds to the backlog. */
  pinged(): void;
  /** The platform wants the connection closed, but cannot drop the socket itself. */
  close(code: number, reason: string): void;
  /** The platform found that the peer exceeded `limit`, so the connection must close. */
  closeForLimit(limit: keyof Limits, code: number): void;
  /** The socket is gone. Called exactly once. */
  closed(code: number, reason: string): void;
}

/** The application's approval of an upgrade request. It reserves a place in the socket limits. */
export interface Admission {
  readonly subprotocol: string | undefined;
  open(socket: Socket): SocketListener;
  /** Releases the reserved place if the upgrade failed. Does nothing after `open`. */
  abandon(): void;
}
