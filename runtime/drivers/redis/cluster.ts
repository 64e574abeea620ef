import { sleep } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import { Queue } from "../../collections/queue.ts";
import type { Endpoint, RedisAddress } from "./address.ts";
import type { Command } from "./command.ts";
import { type Login, RedisConnection } from "./connection.ts";
import { replicaWaiter } from "./replication.ts";
import { Shards } from "./shards.ts";
import { endpointOf, slotOf } from "./slots.ts";
import type { Topology, TopologyListener } from "./topology.ts";

interface Waiting {
  readonly command: Command;
  readonly since: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Limits a batch, because Redis is blocked while it runs one. */
const MAX_BATCH = 2000;
/** How long a command may be queued behind others for the same slot. */
const QUEUE_MS = 5000;
/** How long a command is retried while its slot is moving. */
const REDIRECT_MS = 1500;
const REDIRECT_PAUSE_MS = 10;
/** The redirect errors. Each means that nothing was run, so a retry is safe. */
const REDIRECT = /^(?:EXECABORT .*?: -?)?(?:(MOVED|ASK) \d+ (.*):(\d+)$|TRYAGAIN )/;

/**
 * Sends each command to the primary that owns its slot. Each slot has one batch in flight at a
 * time, so that a later command cannot overtake one that is being redirected.
 */
export class Cluster implements Topology {
  readonly sharded = true;
  readonly waitsForReplicas: boolean;
  readonly replicated: Topology["replicated"];
  readonly #login: Login;
  readonly #shards: Shards;
  /** The waiting commands of each slot. A slot has an entry while it has a batch in flight. */
  readonly #queues = new Map<number, Queue<Waiting>>();

  private constructor(address: RedisAddress, shards: Shards) {
    this.#login = address;
    this.#shards = shards;
    this.waitsForReplicas = address.replicas !== 0;
    this.replicated = replicaWaiter(address.replicas, (primary) => shards.canFailOver(primary));
  }

  static async open(address: RedisAddress, listener: TopologyListener): Promise<Cluster> {
    return new Cluster(address, await Shards.open(address, () => listener.broke()));
  }

  get connected(): boolean {
    return this.#shards.connected;
  }

  run<Result>(command: Command): Promise<Result> {
    const slot = slotOf(command.keys[0]!);
    const known = this.#queues.get(slot);
    const queue = known ?? new Queue();
    if (!known) {
      this.#queues.set(slot, queue);
      queueMicrotask(() => this.#drain(slot, queue));
    }
    return new Promise((resolve, reject) => {
      queue.push({ command, since: systemClock.now(), resolve, reject });
    });
  }

  primaries(): RedisConnection[] {
    return this.#shards.primaries();
  }

  connect(): Promise<RedisConnection> {
    return RedisConnection.open(this.#shards.anyPrimary(), this.#login);
  }

  reconnect(): void {
    this.#shards.refresh();
  }

  close(): void {
    this.#shards.close();
  }

  async #drain(slot: number, queue: Queue<Waiting>): Promise<void> {
    while (queue.length > 0) {
      const batch: Waiting[] = [];
      while (queue.length > 0 && batch.length < MAX_BATCH) {
        const next = queue.shift()!;
        if (systemClock.now() - next.since < QUEUE_MS) batch.push(next);
        else next.reject(new Error(`Too many commands are waiting for slot ${slot}.`));
      }
      if (batch.length > 0) await this.#send(slot, batch);
    }
    this.#queues.delete(slot);
  }

  /** Sends a batch, following redirects. Returns without waiting for replicas to confirm it. */
  async #send(slot: number, batch: readonly Waiting[]): Promise<void> {
    let importer: Endpoint | undefined;
    for (let tries = 1;; tries++) {
      let endpoint = importer;
      try {
        endpoint ??= this.#shards.ownerOf(slot);
        return await this.#runAt(endpoint, batch, importer !== undefined);
      } catch (error) {
        const [redirect, kind, host, port] = REDIRECT.exec(messageOf(error)) ?? [];
        if (!redirect || (tries > 2 && systemClock.now() - batch[0]!.since > REDIRECT_MS)) {
          // Reload the slot map, unless the error shows that the right server was reached.
          if (!/^(ERR|OOM|NOPERM|TRYAGAIN) /.test(messageOf(error))) this.#shards.refresh();
          return batch.forEach(({ reject }) => reject(error));
        }
        const named = kind ? endpointOf(host!, Number(port), endpoint!) : undefined;
        importer = kind === "ASK" ? named : undefined;
        if (kind === "MOVED") this.#shards.moved(slot, named!);
        if (!kind && batch.length > 1) {
          // TRYAGAIN means that the keys are split between two servers. Try each command alone.
          for (const each of batch) await this.#send(slot, [each]);
          return;
        }
        if (tries > 2) await sleep(REDIRECT_PAUSE_MS);
      }
    }
  }

  async #runAt(endpoint: Endpoint, batch: readonly Waiting[], asking: boolean): Promise<void> {
    const connection = await this.#shards.connectionTo(endpoint);
    const commands = batch.map(({ command }) => command);
    const results = await connection.runTogether(commands, asking);
    for (const [index, { command, resolve, reject }] of batch.entries()) {
      const result = results[index];
      if (result instanceof Error) reject(result);
      else {resolve(
          command.waitsForReplicas ? this.replicated(connection).then(() => result) : result,
        );}
    }
  }
}
