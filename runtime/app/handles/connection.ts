import type {
  Audience,
  Connection,
  ConnectionData,
  ConnectionMembers,
  ConnectionRef,
  ConnectionStatus,
  User,
} from "../../api/connection.ts";
import type { Timers } from "../../api/timers.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";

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
