import { nodeOf, OpenStates } from "../../state/open-states.ts";
import type { EngineNode } from "../engine.ts";
import type { RedisLink } from "./link.ts";
import type { NodeStore } from "./node-store.ts";
import type { Peers } from "./peers.ts";
import { StateHash } from "./state-hash.ts";
import { RedisStateReplica } from "./state-replica.ts";

const CHECKS_AT_ONCE = 1000;

export class RedisStates extends OpenStates<RedisStateReplica> {
  readonly #link: RedisLink;
  #checked = 0;

  constructor(
    link: RedisLink,
    peers: Peers,
    node: EngineNode,
    resuming: () => Promise<void>,
    store: NodeStore,
  ) {
    const { handlerMs } = node.limits;
    super(node, link.node, (topic, parts) => {
      const isGone = (owner: string): boolean => !peers.has(nodeOf(owner));
      const hash = new StateHash(link, topic, store);
      return new RedisStateReplica(parts, {
        hash,
        handlerMs,
        resuming,
        isGone,
        refreshPeers: () => peers.beat(),
      });
    });
    this.#link = link;
  }

  markStale(): void {
    for (const replica of this.all()) replica.markStale();
  }

  /** Checks the next batch of replicas against Redis. A failure does not stop the other checks. */
  async repair(): Promise<void> {
    this.sweepIfDue();
    const all = this.all();
    if (this.#checked >= all.length) this.#checked = 0;
    const share = all.slice(this.#checked, this.#checked += CHECKS_AT_ONCE);
    await Promise.all(share.map((replica) => replica.check().catch(this.#link.report)));
  }
}
