import type { ConnectionFilter, User } from "../api/connection.ts";
import { type Group, Groups, lazily, smallest } from "../collections/groups.ts";
import type { LiveConnection } from "./live-connection.ts";

/** Connections that were open before the host slept, and have not been restored to memory yet. */
export interface DormantConnections {
  count(ip?: string): number;
  /** Restores the connections that match, and possibly others. */
  wakeMatching(filter: ConnectionFilter): void;
}

interface Filter extends ConnectionFilter {
  /** Leaves out the connections of the endpoints that own these roots. */
  readonly keptFrom?: readonly string[];
}

/** Indexes this node's connections, and counts its sockets for the connection limits. */
export class Registry {
  dormant: DormantConnections | undefined;
  /** Set while connections are rechecked after a deployment. Sends to them are queued here. */
  heldSends: (() => void)[] | undefined;
  readonly #subscribersOf: (topic: string) => Group<LiveConnection>;
  /** Includes connections whose `onConnect` hooks are still running, unlike `#open`. */
  readonly #byId = new Map<string, LiveConnection>();
  readonly #open = new Set<LiveConnection>();
  readonly #indexes = {
    user: new Groups<string, LiveConnection>(),
    role: new Groups<string, LiveConnection>(),
    path: new Groups<string, LiveConnection>(),
    ip: new Groups<string, LiveConnection>(),
  };
  readonly #guests = new Set<LiveConnection>();
  /** A copy of each user as it was indexed, since the application may mutate the original. */
  readonly #users = new Map<LiveConnection, User>();
  // Sockets are counted separately, because a stalled socket can outlive its connection.
  readonly #socketsByIp = new Map<string, number>();
  #sockets = 0;
  #onEmpty: (() => void) | undefined;

  constructor(subscribersOf: (topic: string) => Group<LiveConnection>) {
    this.#subscribersOf = subscribersOf;
  }

  sockets(ip?: string): number {
    const awake = ip === undefined ? this.#sockets : this.#socketsByIp.get(ip) ?? 0;
    return awake + (this.dormant?.count(ip) ?? 0);
  }

  /** Counts a socket, from before its upgrade, until `release`. */
  reserve(ip: string): void {
    this.#socketsByIp.set(ip, (this.#socketsByIp.get(ip) ?? 0) + 1);
    this.#sockets++;
  }

  arrived(connection: LiveConnection): void {
    this.#byId.set(connection.id, connection);
    this.#indexes.path.add(connection.arrival.path, connection);
    this.#indexes.ip.add(connection.arrival.ip, connection);
    this.#guests.add(connection);
  }

  add(connection: LiveConnection): void {
    this.#open.add(connection);
  }

  identified(connection: LiveConnection): void {
    const { id, roles } = connection.user!;
    this.#forgetUser(connection);
    this.#users.set(connection, { id, roles: [...roles] });
    this.#indexes.user.add(id, connection);
    for (const role of roles) this.#indexes.role.add(role, connection);
  }

  remove(connection: LiveConnection): void {
    this.#byId.delete(connection.id);
    this.#open.delete(connection);
    this.#indexes.path.delete(connection.arrival.path, connection);
    this.#indexes.ip.delete(connection.arrival.ip, connection);
    this.#forgetUser(connection);
  }

  release(ip: string): void {
    const left = (this.#socketsByIp.get(ip) ?? 0) - 1;
    if (left > 0) this.#socketsByIp.set(ip, left);
    else this.#socketsByIp.delete(ip);
    if (--this.#sockets === 0) this.#onEmpty?.();
  }

  emptied(): Promise<void> {
    return new Promise((resolve) => this.#sockets === 0 ? resolve() : this.#onEmpty = resolve);
  }

  get(id: string): LiveConnection | undefined {
    if (!this.#byId.has(id)) this.dormant?.wakeMatching({ id });
    return this.#byId.get(id);
  }

  all(): LiveConnection[] {
    this.dormant?.wakeMatching({});
    return [...this.#byId.values()];
  }

  /** Returns the open connections that match. `early` adds those that are not yet welcomed. */
  find(filter: Filter, early: boolean = false): LiveConnection[] {
    const { id, user, role, topic, path, ip, authenticated, keptFrom } = filter;
    const roles = [role ?? []].flat();
    if (id === undefined || !this.#byId.has(id)) this.dormant?.wakeMatching(filter);
    return [...this.#candidates(filter)].filter((connection) =>
      (early || this.#open.has(connection)) &&
      (id === undefined || connection.id === id) &&
      (user === undefined || connection.user?.id === user) &&
      (role === undefined || roles.some((each) => connection.user?.roles.includes(each))) &&
      (topic === undefined || connection.subscriptions.has(topic)) &&
      (path === undefined || connection.arrival.path === path) &&
      (ip === undefined || connection.arrival.ip === ip) &&
      (keptFrom === undefined ||
        keptFrom.every((root) => connection.endpoint.isOwnedElsewhere(root))) &&
      (authenticated === undefined || authenticated === (connection.user !== undefined))
    );
  }

  count(filter: ConnectionFilter): number {
    const filters = Object.values(filter).some((value) => value !== undefined);
    return filters ? this.find(filter).length : this.#open.size + (this.dormant?.count() ?? 0);
  }

  /** Returns the smallest indexed group that contains every match. */
  #candidates(filter: ConnectionFilter): Iterable<LiveConnection> {
    const { id, role, topic, authenticated } = filter;
    if (id !== undefined) return this.#byId.has(id) ? [this.#byId.get(id)!] : [];
    const groups: Group<LiveConnection>[] = [lazily(this.#byId.size, () => this.#byId.values())];
    for (const [name, index] of Object.entries(this.#indexes)) {
      const key = filter[name as keyof ConnectionFilter];
      if (typeof key === "string") groups.push(index.get(key));
    }
    if (typeof role === "object") {
      const holders = role.map((each) => this.#indexes.role.get(each));
      const max = holders.reduce((sum, { size }) => sum + size, 0);
      groups.push(lazily(max, () => new Set(holders.flatMap((group) => [...group]))));
    }
    if (authenticated === false) groups.push(this.#guests);
    if (authenticated) groups.push(lazily(this.#users.size, () => this.#users.keys()));
    if (topic !== undefined) groups.push(this.#subscribersOf(topic));
    return smallest(groups);
  }

  #forgetUser(connection: LiveConnection): void {
    const user = this.#users.get(connection);
    this.#guests.delete(connection);
    this.#users.delete(connection);
    if (!user) return;
    this.#indexes.user.delete(user.id, connection);
    for (const role of user.roles) this.#indexes.role.delete(role, connection);
  }
}
