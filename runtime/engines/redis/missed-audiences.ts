import type { EngineNode } from "../engine.ts";
import type { RedisLink } from "./link.ts";
import type { PartitionIds } from "./partitions.ts";
import type { Peers } from "./peers.ts";
import type { WatchedTopics } from "./watched-topics.ts";

/** Maps a node's id to a pattern for its topics that may have missed an event. */
export type Notice = Record<string, string>;

interface Parts {
  readonly link: RedisLink;
  readonly peers: Peers;
  readonly node: Pick<EngineNode, "operations" | "started" | "eventsLost">;
  readonly watched: Pick<WatchedTopics, "isUnrecorded">;
  /** Sends a command, which Redis keeps for the nodes that are cut off. */
  send(notice: Notice): Promise<unknown>;
  /** Announces this node, so that the others wait for its answers again. */
  greet(): Promise<unknown>;
}

/**
 * A publish by pattern asks each node for its topics, so it misses a node that does not answer. For
 * topics with history, the publisher invalidates clients' positions. For the rest, it leaves the
 * node a notice, and that node reports a gap to their subscribers.
 */
export class MissedAudiences {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Notifies nodes that did not answer. One presumed dead gets a single notice, for all topics. */
  async notify(pattern: string, answers: ReadonlyMap<string, unknown>): Promise<void> {
    const { peers, send } = this.#parts;
    const presumedDead = [...peers.presumedDead];
    const entries = [
      ...peers.others().filter((node) => !answers.has(node)).map((node) => [node, pattern]),
      ...presumedDead.map((node) => [node, "/**"]),
    ];
    if (entries.length > 0) await send(Object.fromEntries(entries));
    for (const node of presumedDead) peers.presumedDead.delete(node);
  }

  async receive(notice: Notice, partitions: PartitionIds | undefined): Promise<void> {
    const { link, node, greet, watched } = this.#parts;
    const pattern = notice[link.node];
    if (pattern === undefined || !node.started()) return;
    // Greet first: clients resubscribe right after a gap, and must not miss the next publish too.
    await greet().catch(() => {});
    const open = node.operations.topics({ pattern, which: "open" });
    for (const topic of link.partitions.shared(partitions, open)) {
      if (watched.isUnrecorded(topic)) node.eventsLost(topic);
    }
  }
}
