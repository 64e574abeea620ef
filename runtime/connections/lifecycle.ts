import type { User } from "../api/connection.ts";
import type { AppEvents } from "../api/events.ts";
import { within } from "../base/awaitable.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Counters } from "./counters.ts";
import type { Credentials } from "./credentials.ts";
import type { LiveConnection } from "./live-connection.ts";
import type { Rechecks } from "./rechecks.ts";
import type { Registry } from "./registry.ts";

interface Parts {
  readonly connections: Registry;
  readonly credentials: Credentials;
  readonly rechecks: Rechecks;
  readonly events: Emitter<AppEvents>;
  readonly counters: Counters;
  readonly handlerMs: number;
  endSubscriptions(connection: LiveConnection): void;
}

/** Opens connections and tears them down, each once. */
export class Lifecycle {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  open(connection: LiveConnection): void {
    const { connections, credentials, events } = this.#parts;
    const early = connection.welcome();
    connections.add(connection);
    if (!connection.user) credentials.startSignInDeadline(connection);
    // Check before each step: a listener may close the connection, and no event may follow that.
    for (
      const step of [
        () => events.emit("connection.added", { connection: connection.handle }),
        () => events.emit("connection.opened", { connection: connection.handle }),
        ...early,
        () => connection.inbox.start(),
      ]
    ) if (connection.status === "open") step();
  }

  /** Restores a connection after the host has slept. It is called instead of `open`. */
  resume(connection: LiveConnection, user: User | undefined, expiresAt: number | undefined): void {
    const { connections, credentials } = this.#parts;
    connection.markOpen();
    connection.user = user;
    connections.reserve(connection.arrival.ip);
    connections.arrived(connection);
    connections.add(connection);
    if (user) connections.identified(connection);
    if (connection.credential !== undefined) this.#parts.rechecks.watch(connection);
    if (expiresAt !== undefined) credentials.expireAt(connection, expiresAt);
    connection.inbox.start();
  }

  /** Runs the queued packets before teardown. Until then, the socket counts towards the limits. */
  socketClosed(connection: LiveConnection, code: number, reason: string): void {
    const { connections, handlerMs } = this.#parts;
    const end = (): void => {
      connections.release(connection.arrival.ip);
      this.tearDown(connection, code, reason);
    };
    connection.outbox.close();
    if (connection.status === "closed" || !connection.inbox.hasUnstarted) return end();
    if (connection.status === "open") connection.status = "closing";
    connection.inbox.endStreams();
    void within(handlerMs, connection.inbox.idle()).then(end);
  }

  tearDown(connection: LiveConnection, code: number, reason: string): void {
    if (connection.status === "closed") return;
    const { connections, credentials, events, counters, endSubscriptions } = this.#parts;
    const { handle, arrival: { ip, path } } = connection;
    counters.closes.of(String(code)).count++;
    connection.markClosed();
    credentials.expireAt(connection, undefined);
    this.#parts.rechecks.forget(connection);
    endSubscriptions(connection);
    if (!connection.welcomed) {
      connections.remove(connection);
      return events.emit("connection.rejected", { ip, path, reason });
    }
    events.emit("connection.closed", { connection: handle, code, reason });
    connections.remove(connection);
    events.emit("connection.removed", { connection: handle });
  }
}
