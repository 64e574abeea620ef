import type { EngineNode } from "../engine.ts";
import type { RedisLink } from "./link.ts";
import type { PartitionIds } from "./partitions.ts";
import type { Peers } from "./peers.ts";
import type { WatchedTopics } from "./watched-topics.ts";

/** By node, a pattern for the topics that may have missed an event. */
export type Notice = Record<string, string>;

interface Parts {
  readonly link: RedisLink;
  readonly peers: Peers;
  readonly node: Pick<EngineNode, "operations" | "started" | "broken">;
  readonly watched: Pick<WatchedTopics, "isUnrecorded">;
  /** Sends a command, which Redis keeps for the nodes that are cut off. */
  send(notice: Notice): Promise<unknown>;
  /** Has the other nodes wait for this one's answers again. */
  greet(): Promise<unknown>;
}

/**
 * A publish by pattern asks the nodes for their topics, and so passes by a node that does not answer.
 * The publisher voids the positions of topics with history. For the other topics, it leaves the node a
 * notice, and that node gives their subscribers a gap.
 */
export class MissedAudiences {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A node that counts as dead may only be cut off. One notice for all its topics is enough. */
  async tell(pattern: string, answers: ReadonlyMap<string, unknown>): Promise<void> {
    const { peers, send } = this.#parts;
    const givenUp = [...peers.givenUp];
    const entries = [
      ...peers.others().filter((node) => !answers.has(node)).map((node) => [node, pattern]),
      ...givenUp.map((node) => [node, "/**"]),
    ];
    if (entries.length > 0) await send(Object.fromEntries(entries));
    for (const node of givenUp) peers.givenUp.delete(node);
  }

  async hear(notice: Notice, partitions: PartitionIds | undefined): Promise<void> {
    const { link, node, greet, watched } = this.#parts;
    const pattern = notice[link.node];
    if (pattern === undefined || !node.started()) return;
    // Subscribers return at once after a gap, and the next pattern must not pass them by as well.
    await greet().catch(() => {});
    const open = node.operations.topics({ pattern, which: "open" });
    for (const topic of link.partitions.shared(partitions, open)) {
      if (watched.isUnrecorded(topic)) node.broken(topic);
    }
  }
}
