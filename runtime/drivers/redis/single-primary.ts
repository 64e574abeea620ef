import { type Endpoint, nameOf, type RedisAddress } from "./address.ts";
import type { Command } from "./command.ts";
import { isDemotion, RedisConnection } from "./connection.ts";
import { Reconnector } from "./reconnector.ts";
import { replicaWaiter } from "./replication.ts";
import { Sentinels } from "./sentinels.ts";
import type { Topology, TopologyListener } from "./topology.ts";

/** A topology with one primary, found at the URL's address or through the sentinels. */
export class SinglePrimary implements Topology {
  readonly sharded = false;
  readonly waitsForReplicas: boolean;
  readonly replicated: Topology["replicated"];
  readonly #address: RedisAddress;
  readonly #sentinels: Sentinels | undefined;
  readonly #primary: Reconnector;

  private constructor(
    address: RedisAddress,
    sentinels: Sentinels | undefined,
    listener: TopologyListener,
  ) {
    this.#address = address;
    this.#sentinels = sentinels;
    this.waitsForReplicas = address.replicas !== 0;
    this.replicated = replicaWaiter(
      address.replicas,
      async ({ name }) => await sentinels?.canFailOver(name) ?? false,
    );
    this.#primary = new Reconnector(() => this.connect(), {
      lost(cause) {
        listener.broke();
        if (isDemotion(cause)) listener.moved(cause);
      },
    });
    if (!sentinels) return;
    sentinels.onChange = () => {
      const cause = new Error("the sentinels are moving the primary.");
      this.reconnect(cause);
      listener.moved(cause);
    };
  }

  static async open(address: RedisAddress, listener: TopologyListener): Promise<SinglePrimary> {
    const sentinels = address.kind === "sentinel" ? await Sentinels.open(address) : undefined;
    const topology = new SinglePrimary(address, sentinels, listener);
    try {
      await topology.#primary.first;
      return topology;
    } catch (error) {
      topology.close();
      throw error;
    }
  }

  get connected(): boolean {
    return this.#primary.current !== undefined;
  }

  async run<Result>(command: Command): Promise<Result> {
    const connection = this.#primary.get();
    const result = await connection.run<Result>(command);
    if (command.waitsForReplicas) await this.replicated(connection);
    return result;
  }

  primaries(): RedisConnection[] {
    return [this.#primary.get()];
  }

  async connect(): Promise<RedisConnection> {
    const endpoint = this.#locate();
    const connection = await RedisConnection.open(endpoint, this.#address);
    try {
      const { role, mode } = connection.about;
      const name = nameOf(endpoint);
      if (mode === "sentinel") throw new Error(`${name} is a sentinel. Write redis+sentinel://.`);
      if (role === "replica") throw new Error(`${name} is a replica, which takes no writes.`);
      if (nameOf(this.#locate()) !== name) throw new Error(`${name} is no longer the primary.`);
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  reconnect(cause: Error): void {
    this.#primary.replace(cause);
  }

  close(): void {
    this.#primary.close();
    this.#sentinels?.close();
  }

  #locate(): Endpoint {
    return this.#sentinels?.primary() ?? this.#address.hosts[0]!;
  }
}
