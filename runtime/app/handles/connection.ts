import type {
  Connection,
  ConnectionData,
  ConnectionMembers,
  ConnectionStatus,
  SignInOptions,
  User,
} from "../../api/connection.ts";
import type { AppEvents } from "../../api/events.ts";
import type { Timers } from "../../api/timers.ts";
import type { Emitter } from "../../base/emitter.ts";
import type { Counters } from "../../connections/counters.ts";
import type { Credentials } from "../../connections/credentials.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import { closeInOrder, type ClosingParts } from "../../pubsub/close-in-order.ts";
import { directEvent } from "../../pubsub/event.ts";
import { type TimerParts, TimerSet } from "../../pubsub/timers.ts";

export interface ConnectionHandleParts extends ClosingParts {
  readonly credentials: Credentials;
  readonly timers: TimerParts;
  readonly events: Emitter<AppEvents>;
  readonly counters: Counters;
}

/** The `Connection` that application code sees. It keeps the `LiveConnection` private. */
export class ConnectionHandle implements Omit<Connection, keyof ConnectionMembers> {
  readonly #live: LiveConnection;
  readonly #parts: ConnectionHandleParts;
  #timers: TimerSet<Connection> | undefined;
  #query: URLSearchParams | undefined;
  readonly id: string;
  readonly ip: string;
  readonly path: string;

  constructor(parts: ConnectionHandleParts, live: LiveConnection) {
    this.#parts = parts;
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
    if (this.#timers) return this.#timers;
    const { handle, status } = this.#live;
    const timers = this.#timers = new TimerSet(this.#parts.timers, handle, { connection: handle });
    if (status === "closed") timers.stop();
    else this.#live.timers = timers;
    return timers;
  }

  send(event: string, msg?: unknown): void {
    const [live, frame] = [this.#live, directEvent(event, msg)];
    this.#parts.counters.deliveries.of("direct").count++;
    live.afterRecheck(() => live.isBlocked || live.send({ ...frame, label: live.labelOf(event) }));
    this.#parts.events.emit("message.sent", { event, msg, connection: live.handle });
  }

  close(code?: number, reason?: string): void {
    void closeInOrder(this.#parts, this.#live, code, reason);
  }

  authenticate(user: User, options: SignInOptions = {}): Promise<void> {
    return this.#parts.credentials.authenticate(this.#live, user, options);
  }
}
