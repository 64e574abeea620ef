import type { User } from "../api/connection.ts";
import type { AppEvents } from "../api/events.ts";
import { within } from "../base/awaitable.ts";
import type { Counters } from "../base/counters.ts";
import type { Emitter } from "../base/emitter.ts";
import type { Credentials } from "./credentials.ts";
import type { LiveConnection } from "./live-connection.ts";
import type { Registry } from "./registry.ts";

/** How long packets that a client sent just before it left may still take. */
const LAST_PACKETS_MS = 1000;

interface Parts {
  readonly connections: Registry;
  readonly credentials: Credentials;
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

  /** Lets the connection in, once the `onConnect` hooks have. */
  open(connection: LiveConnection): void {
    const { connections, credentials, events } = this.#parts;
    const early = connection.welcome();
    connections.add(connection);
    if (!connection.user) credentials.awaitFrom(connection);
    // A listener may close it at any point, and nothing follows `connection.removed`.
    for (
      const step of [
        () => events.emit("connection.added", { connection: connection.handle }),
        () => events.emit("connection.opened", { connection: connection.handle }),
        ...early,
        () => connection.inbox.start(),
      ]
    ) if (connection.status === "open") step();
  }

  /** Takes up where it was before a sleep, in place of `open`. */
  resume(connection: LiveConnection, user: User | undefined, expiresAt: number | undefined): void {
    const { connections, credentials } = this.#parts;
    connection.markOpen();
    connection.user = user;
    connections.reserve(connection.arrival.ip);
    connections.arrived(connection);
    connections.add(connection);
    if (user) connections.identified(connection);
    if (expiresAt !== undefined) credentials.expireAt(connection, expiresAt);
    connection.inbox.start();
  }

  socketClosed(connection: LiveConnection, code: number, reason: string): void {
    this.#parts.connections.release(connection.arrival.ip);
    if (connection.status === "closed") return;
    connection.outbox.close();
    if (connection.status !== "open" || !connection.inbox.hasUnstarted) {
      return this.tearDown(connection, code, reason);
    }
    connection.status = "closing";
    void this.#lastPackets(connection).then(() => this.tearDown(connection, code, reason));
  }

  tearDown(connection: LiveConnection, code: number, reason: string): void {
    if (connection.status === "closed") return;
    const { connections, credentials, events, counters, endSubscriptions } = this.#parts;
    const { handle, arrival: { ip, path } } = connection;
    counters.closes.of(String(code)).count++;
    connection.markClosed();
    credentials.expireAt(connection, undefined);
    endSubscriptions(connection);
    if (!connection.welcomed) {
      connections.remove(connection);
      return events.emit("connection.rejected", { ip, path, reason });
    }
    events.emit("connection.closed", { connection: handle, code, reason });
    connections.remove(connection);
    events.emit("connection.removed", { connection: handle });
  }

  /** Packets that only wait for other connections get longer, and count as a socket meanwhile. */
  async #lastPackets({ inbox, arrival: { ip } }: LiveConnection): Promise<void> {
    const { connections, handlerMs } = this.#parts;
    const [idle, end] = [inbox.idle(), Date.now() + handlerMs];
    const goesOn = async (): Promise<boolean> =>
      !await within(LAST_PACKETS_MS, idle) && inbox.resting && Date.now() < end;
    if (!await goesOn()) return;
    connections.reserve(ip);
    while (await goesOn());
    connections.release(ip);
  }
}
