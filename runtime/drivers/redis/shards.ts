import { sleep, within } from "../../base/awaitable.ts";
import { type Endpoint, nameOf } from "./address.ts";
import { type Login, RedisConnection } from "./connection.ts";
import { Reconnector } from "./reconnector.ts";
import { readSlots, type SlotRange, SLOTS } from "./slots.ts";

const FIRST_CONNECT_MS = 1500;
const REFRESH_PAUSE_MS = 200;
const ASKED_AT_ONCE = 3;

/** Tracks which primary of a Redis Cluster owns each slot, and keeps a connection to each. */
export class Shards {
  readonly #login: Login;
  readonly #onBreak: () => void;
  readonly #owners: (Endpoint | undefined)[] = new Array(SLOTS);
  /** Connections by `host:port`: to each primary, and to any server that a slot is moving to. */
  readonly #connections = new Map<string, Reconnector>();
  #primaries = new Map<string, Endpoint>();
  #servers: Endpoint[] = [];
  #refreshing = false;
  #refreshAgain = false;
  #closed = false;

  private constructor(login: Login, onBreak: () => void) {
    this.#login = login;
    this.#onBreak = onBreak;
  }

  /** `onBreak` is called before commands go to a server that may lack the latest writes. */
  static async open(login: Login, onBreak: () => void): Promise<Shards> {
    const shards = new Shards(login, onBreak);
    try {
      shards.#adopt(await Promise.any(login.hosts.map((host) => shards.#ask(host))));
      // One reachable primary is enough to start. The others may be failing over.
      const firsts = [...shards.#connections.values()].map(({ first }) => first);
      await Promise.any(firsts);
      await Promise.allSettled(firsts);
      return shards;
    } catch (error) {
      shards.close();
      throw error;
    }
  }

  get connected(): boolean {
    return this.#primaries.keys().every((name) => this.#connections.get(name)?.current);
  }

  ownerOf(slot: number): Endpoint {
    const owner = this.#owners[slot];
    if (owner) return owner;
    throw new Error(`No server of the cluster has slot ${slot}.`);
  }

  async connectionTo(endpoint: Endpoint): Promise<RedisConnection> {
    const reconnector = this.#keep(endpoint);
    if (!reconnector.current) await within(FIRST_CONNECT_MS, reconnector.first);
    return reconnector.get();
  }

  primaries(): RedisConnection[] {
    return Array.from(this.#primaries.values(), (endpoint) => this.#keep(endpoint).get());
  }

  /** A random primary, preferably one that is connected. */
  anyPrimary(): Endpoint {
    const all = shuffled([...this.#primaries.values()]);
    return all.find((endpoint) => this.#connections.get(nameOf(endpoint))?.current) ?? all[0]!;
  }

  /**
   * Whether the cluster lists a live replica of this primary. Each replica is probed, because a
   * dead one stays listed for `cluster-node-timeout`, and writes should not fail for that long.
   */
  async canFailOver(primary: RedisConnection): Promise<boolean> {
    const ranges = await readSlots(primary, primary.endpoint);
    const own = ranges.find((range) => nameOf(range.primary) === primary.name);
    // The server claims slots that it has lost, perhaps to a replica that lacks its writes.
    if (own && !this.#primaries.has(primary.name)) return true;
    const answers = (own?.replicas ?? []).map((replica) =>
      RedisConnection.open(replica, this.#login).then(
        (connection) => (connection.close(), true),
        // Only a refusal proves it dead. A replica that times out may still get promoted.
        (error) => error.code !== "ECONNREFUSED",
      )
    );
    return (await Promise.all(answers)).includes(true);
  }

  moved(slot: number, owner: Endpoint): void {
    if (this.#closed) return;
    this.#own(slot, slot, owner);
    this.refresh();
  }

  /** Reloads the slot map in the background. */
  refresh(): void {
    this.#refreshAgain = true;
    if (!this.#refreshing) void this.#refresh();
  }

  close(): void {
    this.#closed = true;
    for (const reconnector of this.#connections.values()) reconnector.close();
  }

  async #refresh(): Promise<void> {
    this.#refreshing = true;
    while (this.#refreshAgain && !this.#closed) {
      this.#refreshAgain = false;
      const asked = shuffled([...this.#servers, ...this.#login.hosts]).slice(0, ASKED_AT_ONCE);
      await Promise.any(asked.map((endpoint) => this.#ask(endpoint)))
        .then((ranges) => this.#adopt(ranges), () => this.#refreshAgain = true);
      await sleep(REFRESH_PAUSE_MS);
    }
    this.#refreshing = false;
  }

  async #ask(endpoint: Endpoint): Promise<SlotRange[]> {
    const kept = this.#connections.get(nameOf(endpoint))?.current;
    const connection = kept ?? await RedisConnection.open(endpoint, this.#login);
    return await readSlots(connection, endpoint).finally(() => kept || connection.close());
  }

  #adopt(ranges: readonly SlotRange[]): void {
    if (this.#closed) return;
    for (const { first, last, primary } of ranges) this.#own(first, last, primary);
    this.#primaries = new Map(ranges.map(({ primary }) => [nameOf(primary), primary]));
    const servers = ranges.flatMap(({ primary, replicas }) => [primary, ...replicas]);
    this.#servers = [...new Map(servers.map((server) => [nameOf(server), server])).values()];
    for (const [name, reconnector] of this.#connections) {
      if (this.#primaries.has(name)) continue;
      reconnector.close("gently");
      this.#connections.delete(name);
    }
  }

  #own(first: number, last: number, owner: Endpoint): void {
    // A server that was not a primary before may be a promoted replica that lacks recent writes.
    const promoted = !this.#primaries.has(nameOf(owner));
    this.#primaries.set(nameOf(owner), owner);
    this.#owners.fill(owner, first, last + 1);
    this.#keep(owner);
    if (promoted) this.#onBreak();
  }

  #keep(endpoint: Endpoint): Reconnector {
    if (this.#closed) throw new Error("The connection to Redis was closed.");
    const name = nameOf(endpoint);
    const reconnector = this.#connections.get(name) ??
      new Reconnector(() => RedisConnection.open(endpoint, this.#login), {
        lost: () => {
          this.#onBreak();
          this.refresh();
        },
        failed: () => this.refresh(),
      });
    this.#connections.set(name, reconnector);
    return reconnector;
  }
}

function shuffled<T>(items: readonly T[]): T[] {
  return items.map((item) => ({ item, place: Math.random() })).sort((a, b) => a.place - b.place)
    .map(({ item }) => item);
}
