import type { Awaitable } from "../base/awaitable.ts";
import type { Timers } from "./timers.ts";

/** Who a connection belongs to. Add the application's own fields by declaration merging. */
export interface User {
  id: string;
  roles: string[];
}

/** The application's data for one connection. Type its keys by declaration merging. */
export interface ConnectionData {
  [key: string]: unknown;
}

/**
 * Maps the name of each event that is sent directly to connections to its message type. Add events
 * by declaration merging. While none is declared, any name and message are accepted.
 */
// deno-lint-ignore no-empty-interface
export interface DirectEvents {}

/** The arguments of a `send`: a direct event's name and message, followed by `Rest`. */
export type DirectEvent<Rest extends unknown[] = [], Events = DirectEvents> = [keyof Events] extends
  [never] ? [event: string, msg?: unknown, ...Rest]
  : {
    [Name in keyof Events]: undefined extends Events[Name]
      ? [event: Name, msg?: Events[Name], ...Rest]
      : [event: Name, msg: Events[Name], ...Rest];
  }[keyof Events];

/** Members that plugins add to connections. */
// deno-lint-ignore no-empty-interface
export interface ConnectionMembers {}

/** A connection is `closing` while the last packets of a disconnected client are handled. */
export type ConnectionStatus = "connecting" | "open" | "closing" | "closed";

/** The details of a connection that any node can read. */
export interface ConnectionInfo {
  readonly id: string;
  readonly user: User | undefined;
  readonly ip: string;
  /** The URL path that the client connected to. */
  readonly path: string;
  /** The names of the topics that the connection is subscribed to. */
  readonly topics: readonly string[];
}

/** One client's socket. */
export interface Connection extends ConnectionInfo, ConnectionMembers {
  readonly query: URLSearchParams;
  /** The upgrade request's headers. */
  readonly headers: Headers;
  readonly data: ConnectionData;
  readonly status: ConnectionStatus;
  /** Timers that end with the connection. */
  readonly timers: Timers<Connection>;
  /** Sends an event to this connection alone. */
  send(...event: DirectEvent): void;
  /** Flushes pending frames, then closes. The default, 4403, tells the client not to reconnect. */
  close(code?: number, reason?: string): void;
  /**
   * Signs the connection in, and reruns the guards of its subscriptions. It can be called again,
   * but only for the same user. An omitted option then keeps its previous value.
   */
  authenticate(user: User, options?: SignInOptions): Promise<void>;
}

export interface SignInOptions {
  /** When the connection closes with 4401, in milliseconds since 1970. */
  expiresAt?: number;
  /** Plain data, such as a session id, to pass to the `onRecheck` hooks at least once a minute. */
  credential?: unknown;
}

export type ConnectionRef = string | { readonly id: string };

export type Audience = ConnectionRef | Iterable<ConnectionRef>;

/** Selects connections. A connection must match every field that is set. */
export interface ConnectionFilter {
  readonly id?: string;
  /** A user's id. */
  readonly user?: string;
  /** A role, or a list of roles. The user must have at least one of them. */
  readonly role?: string | readonly string[];
  /** A topic's name. */
  readonly topic?: string;
  /** The URL path that the client connected to. */
  readonly path?: string;
  readonly ip?: string;
  readonly authenticated?: boolean;
}

/** The connections that match a filter, on every node. */
export interface ConnectionSet {
  send(...event: DirectEvent<[options?: { except?: Audience }]>): Promise<void>;
  list(): Promise<ConnectionInfo[]>;
  count(): Promise<number>;
  /** Unsubscribes these connections from a topic, as `topic.unsubscribe` does. */
  unsubscribe(topic: string): Promise<void>;
  /** The default code, 4403, tells clients not to reconnect. */
  close(code?: number, reason?: string): Promise<void>;
}

/** Awaited before the welcome frame. Throw a `RouteError` or return `false` to refuse a client. */
export type ConnectHook = (connection: Connection) => unknown;

/**
 * Checks that a credential is still valid. Return `false` to close the connection with 4401, or an
 * object to sign it in again. If the hook fails, the connection stays open.
 */
export type RecheckHook = (
  connection: Connection,
  credential: unknown,
) => Awaitable<boolean | void | (SignInOptions & { user: User })>;
