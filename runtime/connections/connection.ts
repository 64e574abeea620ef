import type { Timers } from "../pubsub/timers.ts";
import type { LiveConnection } from "./live-connection.ts";

/** Who a connection belongs to. Add the application's own fields by declaration merging. */
export interface User {
  id: string;
  roles: string[];
}

/** The application's state for one connection. Give keys their types by declaration merging. */
export interface ConnectionData {
  [key: string]: unknown;
}

/** Members that plugins add to connections. */
// deno-lint-ignore no-empty-interface
export interface ConnectionMembers {}

export type ConnectionStatus = "connecting" | "open" | "closing" | "closed";

/** What can be known of a connection from any node. */
export interface ConnectionInfo {
  readonly id: string;
  readonly user: User | undefined;
  readonly ip: string;
  /** The URL path that it came in by. */
  readonly path: string;
  /** The names of the topics that it is subscribed to. */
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
  send(event: string, msg?: unknown): void;
  /** Sends what is still waiting, then closes. The default, 4403, tells the client to stay away. */
  close(code?: number, reason?: string): void;
  /**
   * Says who this is, and asks its subscriptions' guards again. It can be repeated, but never for
   * another user. At `expiresAt`, in milliseconds since 1970, the connection closes with 4401.
   */
  authenticate(user: User, options?: { expiresAt?: number }): Promise<void>;
}

/** A connection, or its id. */
export type ConnectionRef = string | { readonly id: string };

/** One connection, or several. */
export type Audience = ConnectionRef | Iterable<ConnectionRef>;

export function idOf(connection: ConnectionRef): string {
  const id = typeof connection === "string" ? connection : connection?.id;
  if (typeof id !== "string") throw new TypeError("Expected a connection, or a connection's id.");
  return id;
}

export function idsOf(audience: Audience | undefined): string[] | undefined {
  if (audience === undefined) return undefined;
  const several = typeof audience === "object" && audience !== null && Symbol.iterator in audience;
  return several ? Array.from(audience, idOf) : [idOf(audience)];
}

/** The face that a connection shows to the application. */
export class ConnectionHandle implements Omit<Connection, keyof ConnectionMembers> {
  readonly #live: LiveConnection;
  #query: URLSearchParams | undefined;
  readonly id: string;
  readonly ip: string;
  readonly path: string;

  constructor(live: LiveConnection) {
    this.#live = live;
    this.id = live.id;
    this.ip = live.arrival.ip;
    this.path = live.arrival.path;
  }

  get user(): User | undefined {
    return this.#live.user;
  }

  get data(): ConnectionData {
    this.#live.dataInUse();
    return this.#live.data;
  }

  get query(): URLSearchParams {
    return this.#query ??= new URLSearchParams(this.#live.arrival.search);
  }

  get headers(): Headers {
    return this.#live.arrival.headers.unpack();
  }

  get topics(): string[] {
    return [...this.#live.subscriptions.keys()];
  }

  get status(): ConnectionStatus {
    return this.#live.status;
  }

  get timers(): Timers<Connection> {
    return this.#live.timers;
  }

  send(event: string, msg?: unknown): void {
    this.#live.sendEvent(event, msg);
  }

  close(code?: number, reason?: string): void {
    this.#live.close(code, reason);
  }

  authenticate(user: User, options?: { expiresAt?: number }): Promise<void> {
    return this.#live.authenticate(user, options?.expiresAt);
  }
}
