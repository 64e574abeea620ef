import type { Core } from "../../app/core.ts";
import type { Cancel } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import { log } from "../../base/log.ts";
import { Close } from "../../connections/close-codes.ts";
import type { LiveConnection } from "../../connections/live-connection.ts";
import type { Admission } from "../../connections/socket.ts";
import { revive, type Snapshot, snapshotOf } from "./snapshot.ts";
import { CloudflareSocket, type Traffic } from "./socket.ts";
import type { DurableState, HibernatingSocket } from "./workerd.ts";

/** What a socket carries through hibernation. A large snapshot is in storage, under its `key`. */
interface Attachment {
  readonly version: typeof VERSION;
  readonly traffic: Traffic;
  readonly snapshot?: Snapshot;
  readonly key?: string;
}

interface Kept {
  readonly ws: HibernatingSocket;
  readonly socket: CloudflareSocket;
  readonly connection: LiveConnection;
  key?: string;
  /** Set while its state cannot be saved. */
  awake?: Cancel;
}

const VERSION = 1;
const SNAPSHOT = "connection:";
/** Counts change with every frame. An object has to be idle for much longer before it sleeps. */
const TRAFFIC_MS = 1000;

/** An object's sockets, and their connections' way through hibernation. */
export class Sockets {
  readonly #state: DurableState;
  readonly #core: Core;
  readonly #bySocket = new Map<HibernatingSocket, Kept>();
  readonly #byConnection = new WeakMap<LiveConnection, Kept>();
  readonly #changed = new Set<LiveConnection>();
  readonly #counted = new Set<HibernatingSocket>();

  constructor(state: DurableState, core: Core) {
    this.#state = state;
    this.#core = core;
  }

  restore(): void {
    for (const ws of this.#state.getWebSockets()) this.#revive(ws);
    // A deployment drops sockets without a word, and leaves their snapshots.
    const { kv } = this.#state.storage;
    const wanted = new Set(Array.from(this.#bySocket.values(), ({ key }) => key));
    for (const [key] of [...kv.list({ prefix: SNAPSHOT })]) if (!wanted.has(key)) kv.delete(key);
  }

  accept(ws: HibernatingSocket, admission: Admission): void {
    this.#state.acceptWebSocket(ws);
    const socket = this.#socket(ws, admission.subprotocol, [0, 0]);
    const connection = admission.open(socket) as LiveConnection;
    this.#keep({ ws, socket, connection });
    this.changed(connection);
  }

  message(ws: HibernatingSocket, data: string | ArrayBuffer): void {
    this.#bySocket.get(ws)?.connection.message(
      typeof data === "string" ? data : new Uint8Array(data),
    );
  }

  closed(ws: HibernatingSocket, code: number, reason: string): void {
    const kept = this.#bySocket.get(ws);
    this.#bySocket.delete(ws);
    kept?.connection.closed(code, reason);
    // With the hibernation API, workerd leaves it to us to answer a close.
    this.#socket(ws, undefined, [0, 0]).close(code === 1005 || code === 1006 ? 1000 : code, reason);
  }

  /** Saves the connection at the end of this turn. A pending timer keeps the object awake. */
  changed(connection: LiveConnection): void {
    if (this.#changed.size === 0) {
      setImmediate(() => {
        for (const each of this.#changed) this.#save(this.#byConnection.get(each)!);
        this.#changed.clear();
      });
    }
    this.#changed.add(connection);
  }

  #socket(
    ws: HibernatingSocket,
    subprotocol: string | undefined,
    traffic: Traffic,
  ): CloudflareSocket {
    // Well below where a stream starts to wait, or the two sides would wait for each other.
    const ackBytes = Math.ceil(Math.min(64 * 1024, this.#core.settings.limits.backlogBytes / 8));
    const reports = subprotocol === "topicwire.v1";
    return new CloudflareSocket(ws, reports ? ackBytes : undefined, traffic, () => this.#count(ws));
  }

  #count(ws: HibernatingSocket): void {
    if (this.#counted.size === 0) {
      setTimeout(() => {
        for (const each of this.#counted) {
          const kept = this.#bySocket.get(each);
          const attachment = kept && each.deserializeAttachment() as Attachment | null;
          if (attachment) {
            each.serializeAttachment({ ...attachment, traffic: kept!.socket.traffic });
          }
        }
        this.#counted.clear();
      }, TRAFFIC_MS);
    }
    this.#counted.add(ws);
  }

  #keep(kept: Kept): void {
    this.#bySocket.set(kept.ws, kept);
    this.#byConnection.set(kept.connection, kept);
  }

  #revive(ws: HibernatingSocket): void {
    const attachment = ws.deserializeAttachment() as Attachment | null;
    const { traffic, key } = attachment ?? {};
    const snapshot = key ? this.#state.storage.kv.get<Snapshot>(key) : attachment?.snapshot;
    if (attachment?.version !== VERSION || !snapshot) {
      return this.#socket(ws, undefined, [0, 0]).close(Close.stopping, "The server has restarted.");
    }
    const revived = revive(this.#core, snapshot, (name) => this.#socket(ws, name, traffic!));
    this.#keep({ ws, ...revived, key });
  }

  #save(kept: Kept): void {
    const { connection } = kept;
    const gone = connection.status === "closed";
    try {
      this.#attach(kept, gone ? undefined : snapshotOf(this.#core, connection));
      kept.awake = void kept.awake?.();
    } catch (error) {
      if (gone) return kept.awake?.();
      if (kept.awake) return;
      kept.awake = this.#core.host.clock.stayAwake();
      log.warn("Connection {id} keeps this object awake, because it cannot be saved: {cause}", {
        id: connection.id,
        cause: messageOf(error),
      });
    }
  }

  #attach(kept: Kept, snapshot: Snapshot | undefined): void {
    const { kv } = this.#state.storage;
    const { ws, socket: { traffic }, connection: { id } } = kept;
    try {
      ws.serializeAttachment(snapshot ? { version: VERSION, traffic, snapshot } : null);
    } catch {
      if (snapshot) {
        // It is over the 16 KiB that an attachment holds. If it is not data, this throws too.
        kv.put(SNAPSHOT + id, snapshot);
        kept.key = SNAPSHOT + id;
        return ws.serializeAttachment({ version: VERSION, traffic, key: kept.key });
      }
    }
    if (kept.key) kv.delete(kept.key);
    kept.key = undefined;
  }
}
