import { systemClock } from "../../base/clock.ts";
import { LINGER_MS } from "../engine.ts";
import type { RedisLink } from "./link.ts";
import { BEAT } from "./scripts.ts";
import { CLUSTER_VERSION, nodeKeys, otherVersion } from "./version.ts";

/** A node that has sent no heartbeat for this long is presumed dead. */
export const LEASE_MS = 8000;
/** After an outage every lease has lapsed, so other nodes get this long to renew theirs. */
const GRACE_MS = 3000;

/** Tracks which other nodes are alive, through leases that heartbeats renew. */
export class Peers {
  /** Called once for a node that has died or left. */
  onGone: (node: string) => void = () => {};
  /** Called when nodes have died, as opposed to leaving cleanly. */
  onDeath: () => void = () => {};
  /** Called when this node's own lease had lapsed, so that others may have presumed it dead. */
  onLapse: () => void = () => {};
  /** Called when nodes of another version have formed the cluster, while this one was cut off. */
  onExcluded: (error: Error) => void = () => {};
  /** The nodes that died within the last `LINGER_MS`. */
  recentlyDead: readonly string[] = [];
  /** A node stays here until it returns, or `MissedAudiences` has left it a notice. */
  readonly presumedDead: Set<string> = new Set();

  readonly #link: RedisLink;
  /** For each live node, the value of `#beats` when it was last seen. */
  readonly #live = new Map<string, number>();
  #beats = 0;
  #staleUntil = 0;

  constructor(link: RedisLink) {
    this.#link = link;
  }

  has(node: string): boolean {
    return node === this.#link.node || this.#live.has(node);
  }

  get count(): number {
    return this.#live.size;
  }

  others(): string[] {
    return [...this.#live.keys()];
  }

  markAlive(node: string): void {
    if (node !== this.#link.node) this.#live.set(node, this.#beats);
    this.presumedDead.delete(node);
  }

  left(node: string): void {
    if (this.#live.delete(node)) this.onGone(node);
  }

  async beat(leaseMs: number = LEASE_MS): Promise<void> {
    const link = this.#link;
    const beat = ++this.#beats;
    const [version, lapsed, live, dead] = await link.run<[string, number, string[], string[]]>(
      BEAT,
      nodeKeys(link),
      ...[link.node, leaseMs, LINGER_MS, CLUSTER_VERSION],
    );
    if (version !== CLUSTER_VERSION) {
      const error = otherVersion(version);
      this.onExcluded(error);
      throw error;
    }
    this.recentlyDead = dead;
    if (beat === 1) { for (const node of dead) this.presumedDead.add(node); }
    for (const node of live) this.markAlive(node);
    if (lapsed && beat > 1) {
      this.#staleUntil = systemClock.now() + GRACE_MS;
      this.onLapse();
    }
    if (systemClock.now() < this.#staleUntil) return;
    const missing = [...this.#live].filter(([, seen]) => seen < beat);
    for (const [node] of missing) {
      this.presumedDead.add(node);
      this.left(node);
    }
    if (missing.length > 0) this.onDeath();
  }
}
