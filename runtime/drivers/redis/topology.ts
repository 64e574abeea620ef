import type { Command } from "./command.ts";
import type { RedisConnection } from "./connection.ts";

export interface TopologyListener {
  /** Commands may go to another server from now on, which may lack the last writes. */
  broke(): void;
  /** The primary is about to be another server, so every connection to this one is of no use. */
  moved(cause: Error): void;
}

/** Knows which server a command goes to. Those with the same hash tag run in the order given. */
export interface Topology {
  /** Whether there are several primaries, each with a share of the keys. */
  readonly sharded: boolean;
  readonly connected: boolean;
  /** Whether writes may have to wait for replicas. */
  readonly waitsForReplicas: boolean;
  run<Result>(command: Command): Promise<Result>;
  /** The connection to each primary. It throws if one is missing. */
  primaries(): RedisConnection[];
  /** Resolves when enough replicas have every write that has been answered on that connection. */
  replicated(primary: RedisConnection): Promise<void>;
  /** A further connection, on which everything that is published can be heard. */
  connect(): Promise<RedisConnection>;
  /** Replaces the connections, because they seem to lead to the wrong place. */
  reconnect(cause: Error): void;
  close(): void;
}
