import { systemClock } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import type { Replicas } from "./address.ts";
import type { RedisConnection } from "./connection.ts";

const WAIT_MS = 1000;
/** While a primary has no replica, the sentinels or the cluster are asked about one this often. */
const ASK_MS = 1000;

/** What ROLE answers. A primary lists the replicas that have finished their first copy. */
type Role = [role: string, offset: number, replicas: unknown[]];

/**
 * Whether the sentinels, or the cluster, could put another server in this primary's place. Where
 * they cannot tell, the answer must be yes.
 */
type CanFailOver = (primary: RedisConnection) => Promise<boolean>;

/** Gives a function that waits until replicas have all that was written through a connection. */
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

/** What is known of one primary's replicas. Redis counts only the writes of the connection that asks. */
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

  /** Resolves when enough replicas have every write that has been answered on the connection. */
  confirmed(): Promise<void> {
    // WAIT holds up the connection, so there is one at a time, and the next serves all who came since.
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
      // A hosted cluster that sees to its replicas by itself may have no WAIT.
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
   * The primary lists a replica whose link is silent, and forgets one whose link is cut. That one may
   * be dead, or may be promoted in a moment, and only those who run the failovers know which.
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
