import type { Command } from "./command.ts";
import type { RedisConnection } from "./connection.ts";

export interface TopologyListener {
  /** Commands may now go to another server, which may lack the latest writes. */
  broke(): void;
  /** The primary is changing, so every connection to the old one must be replaced. */
  moved(cause: Error): void;
}

/** Routes commands to servers. Commands with the same hash tag run in call order. */
export interface Topology {
  readonly sharded: boolean;
  readonly connected: boolean;
  readonly waitsForReplicas: boolean;
  run<Result>(command: Command): Promise<Result>;
  /** The connection to each primary. Throws if any is disconnected. */
  primaries(): RedisConnection[];
  /** Resolves when enough replicas have every write that `primary` has acknowledged so far. */
  replicated(primary: RedisConnection): Promise<void>;
  /** Opens an extra connection, which can subscribe to any channel. */
  connect(): Promise<RedisConnection>;
  /** Call this when the connections seem to lead to the wrong servers. */
  reconnect(cause: Error): void;
  close(): void;
}
