import type { ConnectionFilter } from "../../api/connection.ts";
import { Groups, smallest } from "../../collections/groups.ts";
import { Close } from "../../connections/close-codes.ts";
import type { Attachments, Saved } from "./attachments.ts";
import type { Snapshot } from "./snapshot.ts";
import { closeSocket } from "./socket.ts";
import type { DurableState, HibernatingSocket } from "./workerd.ts";

const KEYS = {
  id: ({ id }) => [id],
  ip: ({ ip }) => [ip],
  user: ({ user }) => user ? [user.id] : [],
  topic: ({ subscriptions }) => subscriptions.map(({ topic }) => topic),
} satisfies Record<string, (snapshot: Snapshot) => string[]>;

type Key = keyof typeof KEYS;

/**
 * The sockets whose connections have not been recreated since the object woke. Their attachments
 * are read and indexed on the first search, because an index in storage would cost billed writes.
 */
export class Sleepers {
  readonly #state: DurableState;
  readonly #attachments: Attachments;
  readonly #awake = new WeakSet<HibernatingSocket>();
  readonly #indexes: Record<Key, Groups<string, HibernatingSocket>> = {
    id: new Groups(),
    ip: new Groups(),
    user: new Groups(),
    topic: new Groups(),
  };
  #read: Map<HibernatingSocket, Saved> | undefined;

  constructor(state: DurableState, attachments: Attachments) {
    this.#state = state;
    this.#attachments = attachments;
  }

  /** Marks the socket as awake. Returns its saved data, unless it was already awake. */
  take(ws: HibernatingSocket): Saved | undefined {
    if (this.#awake.has(ws)) return undefined;
    this.#awake.add(ws);
    const saved = this.#read?.get(ws);
    if (!saved) return this.#readOne(ws);
    this.#read!.delete(ws);
    this.#index("delete", ws, saved);
    return saved;
  }

  markAwake(ws: HibernatingSocket): void {
    this.#awake.add(ws);
  }

  count(ip?: string): number {
    const { size } = this.#all;
    return ip === undefined ? size : this.#indexes.ip.get(ip).size;
  }

  hasTopic(name: string): boolean {
    return this.#all.size > 0 && this.#indexes.topic.has(name);
  }

  topics(): Iterable<string> {
    return this.#all.size > 0 ? this.#indexes.topic.keys() : [];
  }

  matching(filter: ConnectionFilter): [HibernatingSocket, Snapshot][] {
    const all = this.#all;
    const groups = (Object.keys(KEYS) as Key[])
      .flatMap((key) => filter[key] === undefined ? [] : [this.#indexes[key].get(filter[key])]);
    const { role, path, authenticated } = filter;
    return Array.from(groups.length > 0 ? smallest(groups) : all.keys())
      .map((ws): [HibernatingSocket, Snapshot] => [ws, all.get(ws)!.snapshot])
      .filter(([, { user, path: own }]) =>
        (role === undefined || [role].flat().some((each) => user?.roles.includes(each))) &&
        (path ?? own) === own && (authenticated ?? !!user) === !!user
      );
  }

  get #all(): Map<HibernatingSocket, Saved> {
    if (this.#read) return this.#read;
    this.#read = new Map();
    for (const ws of this.#state.getWebSockets()) {
      const saved = this.#awake.has(ws) ? undefined : this.#readOne(ws);
      if (!saved) continue;
      this.#read.set(ws, saved);
      this.#index("add", ws, saved);
    }
    return this.#read;
  }

  #readOne(ws: HibernatingSocket): Saved | undefined {
    const saved = this.#attachments.read(ws);
    if (!saved) closeSocket(ws, Close.stopping, "The server has restarted.");
    return saved;
  }

  #index(change: "add" | "delete", ws: HibernatingSocket, { snapshot }: Saved): void {
    for (const key of Object.keys(KEYS) as Key[]) {
      for (const value of KEYS[key](snapshot)) this.#indexes[key][change](value, ws);
    }
  }
}
