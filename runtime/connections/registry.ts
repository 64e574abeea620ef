import type { Hub } from "../pubsub/hub.ts";
import type { LiveConnection } from "./live-connection.ts";

/** Picks connections. All the keys given must match. */
export interface ConnectionFilter {
  readonly id?: string;
  /** A user's id. */
  readonly user?: string;
  readonly role?: string;
  /** A topic's name. */
  readonly topic?: string;
  /** The URL path that it came in by. */
  readonly path?: string;
  readonly ip?: string;
  readonly authenticated?: boolean;
}

/** This node's connections. */
export class Registry {
  readonly #hub: Hub;
  /** Also those whose `onConnect` hooks are still running. */
  readonly #byId = new Map<string, LiveConnection>();
  readonly #open = new Set<LiveConnection>();
  readonly #byUser = new Map<string, Set<LiveConnection>>();
  // Sockets are counted apart from connections: one that is stalled outlives its teardown.
  readonly #socketsByIp = new Map<string, number>();
  #sockets = 0;
  #onEmpty: (() => void) | undefined;

  constructor(hub: Hub) {
    this.#hub = hub;
  }

  sockets(ip?: string): number {
    return ip === undefined ? this.#sockets : this.#socketsByIp.get(ip) ?? 0;
  }

  /** Counts a socket, from before its upgrade, until `release`. */
  reserve(ip: string): void {
    this.#socketsByIp.set(ip, this.sockets(ip) + 1);
    this.#sockets++;
  }

  arrived(connection: LiveConnection): void {
    this.#byId.set(connection.id, connection);
  }

  add(connection: LiveConnection): void {
    this.#open.add(connection);
  }

  identified(connection: LiveConnection): void {
    const { id } = connection.user!;
    this.#byUser.set(id, (this.#byUser.get(id) ?? new Set()).add(connection));
  }

  remove(connection: LiveConnection): void {
    this.#byId.delete(connection.id);
    this.#open.delete(connection);
    const same = connection.user && this.#byUser.get(connection.user.id);
    if (same?.delete(connection) && same.size === 0) this.#byUser.delete(connection.user!.id);
  }

  release(ip: string): void {
    const left = this.sockets(ip) - 1;
    if (left > 0) this.#socketsByIp.set(ip, left);
    else this.#socketsByIp.delete(ip);
    if (--this.#sockets === 0) this.#onEmpty?.();
  }

  /** Resolves when no socket is left. */
  emptied(): Promise<void> {
    return new Promise((resolve) => this.#sockets === 0 ? resolve() : this.#onEmpty = resolve);
  }

  get(id: string): LiveConnection | undefined {
    return this.#byId.get(id);
  }

  all(): LiveConnection[] {
    return [...this.#byId.values()];
  }

  /** The matching connections that have been welcomed, or with `early` also those to be. */
  find(filter: ConnectionFilter, early: boolean = false): LiveConnection[] {
    const { id, user, role, topic, path, ip, authenticated } = filter;
    return [...this.#candidates(filter)].filter((connection) =>
      (early || this.#open.has(connection)) &&
      (id === undefined || connection.id === id) &&
      (user === undefined || connection.user?.id === user) &&
      (role === undefined || connection.user?.roles.includes(role)) &&
      (topic === undefined || connection.subscriptions.has(topic)) &&
      (path === undefined || connection.arrival.path === path) &&
      (ip === undefined || connection.arrival.ip === ip) &&
      (authenticated === undefined || authenticated === (connection.user !== undefined))
    );
  }

  count(filter: ConnectionFilter): number {
    const filters = Object.values(filter).some((value) => value !== undefined);
    return filters ? this.find(filter).length : this.#open.size;
  }

  #candidates({ id, user, topic }: ConnectionFilter): Iterable<LiveConnection> {
    if (id !== undefined) return this.#byId.has(id) ? [this.#byId.get(id)!] : [];
    if (user !== undefined) return this.#byUser.get(user) ?? [];
    if (topic === undefined) return this.#byId.values();
    return this.#hub.subscriptionsTo(topic).map(({ connection }) => connection);
  }
}
