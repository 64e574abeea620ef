import { systemClock } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import type { Replicas } from "./address.ts";
import type { RedisConnection } from "./connection.ts";

const WAIT_MS = 1000;
/** While a primary lists no replica, how often the sentinels or the cluster are asked for one. */
const ASK_MS = 1000;

/** The reply to ROLE. A primary lists only replicas that have finished their initial sync. */
type Role = [role: string, offset: number, replicas: unknown[]];

/** Whether the sentinels or the cluster could replace this primary. Must be true if in doubt. */
type CanFailOver = (primary: RedisConnection) => Promise<boolean>;

/** Returns a function that waits until replicas have all the writes made on a connection. */
export function replicaWaiter(
  replicas: Replicas,
  canFailOver: CanFailOver,
): (primary: RedisConnection) => Promise<void> {
  const byConnection = new WeakMap<RedisConnection, Replication>();
  return (primary) => {
    const replication = byConnection.get(primary) ??
      new Replication(primary, replicas, canFailOver);
    byConnection.set(primary, replication);
    return replication.confirmed();
  };
}

/** Waits for replicas on one connection, because WAIT covers only that connection's writes. */
class Replication {
  readonly #primary: RedisConnection;
  readonly #replicas: Replicas;
  readonly #canFailOver: CanFailOver;
  #lastRound: Promise<unknown> = Promise.resolve();
  #nextRound: Promise<void> | undefined;
  #hadReplica = false;
  #askedAt = -Infinity;
  #allowsRole = true;
  #hasWait = true;

  constructor(primary: RedisConnection, replicas: Replicas, canFailOver: CanFailOver) {
    this.#primary = primary;
    this.#replicas = replicas;
    this.#canFailOver = canFailOver;
  }

  confirmed(): Promise<void> {
    // WAIT blocks the connection, so send one at a time. Later callers share the next one.
    return this.#nextRound ??= this.#lastRound.then(() => {
      this.#nextRound = undefined;
      const round = this.#replicas === "auto"
        ? this.#waitForAnyReplica()
        : this.#waitFor(this.#replicas);
      this.#lastRound = round.catch(() => {});
      return round;
    });
  }

  async #waitFor(count: number): Promise<void> {
    const found = await this.#primary.call<number>("wait", count, WAIT_MS);
    if (found >= count) return;
    throw new Error(
      `Only ${found} of the ${count} replicas asked of ${this.#primary.name} have its writes.`,
    );
  }

  async #waitForAnyReplica(): Promise<void> {
    if (!this.#hasWait || !(this.#hadReplica ||= await this.#hasReplica())) return;
    try {
      if (await this.#primary.call<number>("wait", 1, WAIT_MS) >= 1) return;
    } catch (error) {
      // A hosted cluster that manages replication itself may not support WAIT.
      this.#hasWait = !/^ERR (unknown|unsupported) command/i.test(messageOf(error));
      if (this.#hasWait) throw error;
      return;
    }
    if (!(this.#hadReplica = await this.#hasReplica())) return;
    throw new Error(
      `No replica of ${this.#primary.name} has its writes, so a failover could lose them. ` +
        "Mend the replica's link, or stop the replica. To go on regardless, add ?replicas=0.",
    );
  }

  /**
   * A primary still lists a replica whose link is silent, but not one whose link has closed. An
   * unlisted replica may be dead or about to be promoted, so ask the sentinels or the cluster.
   */
  async #hasReplica(): Promise<boolean> {
    if (await this.#listsReplica()) return true;
    if (!this.#hadReplica && systemClock.now() - this.#askedAt < ASK_MS) return false;
    const canFailOver = await this.#canFailOver(this.#primary);
    this.#askedAt = systemClock.now();
    return canFailOver;
  }

  async #listsReplica(): Promise<boolean> {
    if (!this.#allowsRole) return false;
    const answer = await this.#primary.call<Role>("role").catch((error) => {
      if (!/^(NOPERM|ERR) /.test(messageOf(error))) throw error;
      this.#allowsRole = false;
    });
    if (!answer) return false;
    if (answer[0] === "master") return answer[2].length > 0;
    throw new Error(`${this.#primary.name} is no longer the primary.`);
  }
}
