import type { Core } from "../../app/core.ts";
import type { Cancel } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Socket } from "../../connections/socket.ts";
import { log } from "../../logging/log.ts";
import type { Subscription } from "../../pubsub/subscription.ts";
import type { Attachments, Saved } from "./attachments.ts";
import { type SavedSubscription, snapshotOf } from "./snapshot.ts";
import { CloudflareSocket } from "./socket.ts";
import type { HibernatingSocket } from "./workerd.ts";

interface Entry {
  readonly ws: HibernatingSocket;
  readonly socket: CloudflareSocket;
  readonly connection: LiveConnection;
  /** The storage key of the snapshot. Set if the snapshot is too large for the attachment. */
  key?: string;
  /** Set while the object is kept awake because this connection cannot be saved. */
  allowSleep?: Cancel;
}

interface Parts {
  readonly core: Pick<Core, "limits" | "clock" | "subscriptions">;
  readonly attachments: Attachments;
  save(subscription: Subscription): SavedSubscription;
}

/** Delays saving values that change with every frame. Hibernation takes much longer than this. */
const TRAFFIC_MS = 1000;

/** Tracks the sockets that are awake, and keeps their attachments up to date. */
export class Sockets {
  readonly #parts: Parts;
  readonly #bySocket = new Map<HibernatingSocket, Entry>();
  readonly #byConnection = new WeakMap<LiveConnection, Entry>();
  readonly #changed = new Set<LiveConnection>();
  readonly #counted = new Set<HibernatingSocket>();
  readonly #throttled = new Set<LiveConnection>();
  #abandoned = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Tracks the connection that `connect` creates. `saved` is undefined for a new socket. */
  add(
    ws: HibernatingSocket,
    subprotocol: string | undefined,
    connect: (socket: Socket) => LiveConnection,
    saved?: Saved,
  ): LiveConnection {
    // Ask for acks well before the backlog pauses a stream, or both sides would wait for ever.
    const ackBytes = subprotocol === "topicwire.v1"
      ? Math.ceil(Math.min(64 * 1024, this.#parts.core.limits.backlogBytes / 8))
      : undefined;
    const traffic = saved?.traffic ?? [0, 0];
    const socket = new CloudflareSocket(ws, ackBytes, traffic, () => this.#count(ws));
    const entry = { ws, socket, connection: connect(socket), key: saved?.key };
    this.#bySocket.set(ws, entry);
    this.#byConnection.set(entry.connection, entry);
    if (!saved) this.changed(entry.connection);
    return entry.connection;
  }

  connectionOf(ws: HibernatingSocket): LiveConnection | undefined {
    return this.#bySocket.get(ws)?.connection;
  }

  closed(ws: HibernatingSocket, code: number, reason: string): void {
    const connection = this.connectionOf(ws);
    this.#bySocket.delete(ws);
    connection?.closed(code, reason);
  }

  /** Saves the connection after this event-loop turn. The pending timer keeps the object awake. */
  changed(connection: LiveConnection): void {
    if (this.#abandoned) return;
    if (this.#changed.size === 0) setImmediate(() => this.#saveChanged());
    this.#changed.add(connection);
  }

  /** Like `changed`, but throttled if the snapshot is in storage, where each write is billed. */
  saveProgress(connection: LiveConnection): void {
    if (!this.#byConnection.get(connection)?.key) return this.changed(connection);
    if (this.#throttled.size === 0) setTimeout(() => this.#saveThrottled(), TRAFFIC_MS);
    this.#throttled.add(connection);
  }

  /** After a failed start-up, saves pending changes and leaves the sockets to the next attempt. */
  abandon(): void {
    this.#saveThrottled();
    this.#saveChanged();
    this.#saveTraffic();
    this.#abandoned = true;
    for (const { socket } of this.#bySocket.values()) socket.detached = true;
  }

  #count(ws: HibernatingSocket): void {
    if (this.#counted.size === 0) setTimeout(() => this.#saveTraffic(), TRAFFIC_MS);
    this.#counted.add(ws);
  }

  #saveTraffic(): void {
    for (const ws of this.#counted) {
      const entry = this.#bySocket.get(ws);
      if (entry) this.#parts.attachments.writeTraffic(ws, entry.socket.traffic);
    }
    this.#counted.clear();
  }

  #saveThrottled(): void {
    for (const each of this.#throttled) this.changed(each);
    this.#throttled.clear();
  }

  #saveChanged(): void {
    for (const each of this.#changed) {
      // A connection that closed while the application was down has no entry, and nothing to save.
      const entry = this.#byConnection.get(each);
      if (entry) this.#save(entry);
    }
    this.#changed.clear();
  }

  #save(entry: Entry): void {
    const { core: { subscriptions, clock }, attachments, save } = this.#parts;
    const { ws, connection, key, socket: { traffic } } = entry;
    try {
      if (connection.status === "closed") entry.key = void attachments.erase(ws, key);
      else {
        const saved = Array.from(subscriptions.of(connection).subscriptions.values(), save);
        entry.key = attachments.write(ws, {
          traffic,
          key,
          snapshot: snapshotOf(connection, saved),
        });
      }
      entry.allowSleep = void entry.allowSleep?.();
    } catch (error) {
      if (entry.allowSleep) return;
      entry.allowSleep = clock.stayAwake();
      log.warn("Connection {id} keeps this object awake, because it cannot be saved: {cause}", {
        id: connection.id,
        cause: messageOf(error),
      });
    }
  }
}
