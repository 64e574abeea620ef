import type { Json } from "../../api/protocol.ts";
import type { DurableStorage } from "../../stores/durable/sql.ts";
import type { Snapshot } from "./snapshot.ts";
import { closeSocket, type Traffic } from "./socket.ts";
import type { DurableState, HibernatingSocket } from "./workerd.ts";

/** Saved on a socket to survive hibernation. A large snapshot goes in storage, under `key`. */
interface Attachment {
  readonly version: number;
  readonly traffic: Traffic;
  readonly snapshot?: Snapshot;
  readonly key?: string;
}

export type Saved = Omit<Attachment, "version"> & { readonly snapshot: Snapshot };

/** A connection whose socket closed while the application could not start. */
export interface Departure {
  readonly version: number;
  readonly snapshot: Snapshot;
  readonly code: number;
  readonly reason: string;
}

const VERSION = 2;
const SNAPSHOT = "connection:";
const DEPARTURE = "departure:";

export class Attachments {
  readonly #kv: DurableStorage["kv"];

  constructor({ kv }: DurableStorage) {
    this.#kv = kv;
  }

  /** Returns undefined if the socket is closing, or was saved by a newer version of Topicwire. */
  read(ws: HibernatingSocket): Saved | undefined {
    const attachment = ws.deserializeAttachment() as Attachment | null;
    if (!attachment || attachment.version > VERSION) return undefined;
    const { version, traffic, key } = attachment;
    const snapshot = key ? this.#kv.get<Snapshot>(key) : attachment.snapshot;
    return snapshot &&
      { traffic, key, snapshot: version === 1 ? fromVersion1(snapshot) : snapshot };
  }

  /** Returns the storage key, if the snapshot needs one. Throws if it cannot be serialised. */
  write(ws: HibernatingSocket, { traffic, snapshot, key }: Saved): string | undefined {
    try {
      ws.serializeAttachment({ version: VERSION, traffic, snapshot });
    } catch {
      // The snapshot is over the 16 KiB that an attachment can hold, so put it in storage.
      key = SNAPSHOT + snapshot.id;
      this.#kv.put(key, snapshot);
      ws.serializeAttachment({ version: VERSION, traffic, key });
      return key;
    }
    if (key) this.#kv.delete(key);
  }

  writeTraffic(ws: HibernatingSocket, traffic: Traffic): void {
    const attachment = ws.deserializeAttachment() as Attachment | null;
    if (attachment) ws.serializeAttachment({ ...attachment, traffic });
  }

  erase(ws: HibernatingSocket, key: string | undefined): void {
    if (key) this.#kv.delete(key);
    try {
      ws.serializeAttachment(null);
    } catch {
      // The socket is gone, and its attachment with it.
    }
  }

  /** Deletes all stored snapshots. A reset drops sockets with no close event, and leaves these. */
  eraseAll(): void {
    for (const [key] of [...this.#kv.list({ prefix: SNAPSHOT })]) this.#kv.delete(key);
  }

  /** Stores a closed connection, so that the application is notified when it next starts. */
  depart(ws: HibernatingSocket, code: number, reason: string): void {
    const { snapshot, key } = this.read(ws) ?? {};
    if (!snapshot) return;
    const departure: Departure = { version: VERSION, snapshot, code, reason };
    this.#kv.put(DEPARTURE + snapshot.id, departure);
    this.erase(ws, key);
  }

  departures(): Departure[] {
    return Array.from(this.#kv.list<Departure>({ prefix: DEPARTURE }), ([, each]) => each);
  }

  forget({ snapshot }: Departure): void {
    this.#kv.delete(DEPARTURE + snapshot.id);
  }
}

/** Closes every socket of a Durable Object, without running the application's hooks. */
export function closeAllSockets(state: DurableState, code: number, reason: string): void {
  const [attachments, sockets] = [new Attachments(state.storage), state.getWebSockets()];
  for (const ws of sockets) {
    attachments.erase(ws, undefined);
    closeSocket(ws, code, reason);
  }
  if (sockets.length > 0) attachments.eraseAll();
}

function fromVersion1(snapshot: Snapshot): Snapshot {
  const tuples = snapshot.subscriptions as unknown as [string, Json, string | undefined][];
  return {
    ...snapshot,
    subscriptions: tuples.map(([topic, info, label]) => ({ topic, info, label })),
  };
}
