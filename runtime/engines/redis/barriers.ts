import { DONE, within } from "../../base/awaitable.ts";
import type { RedisLink } from "./link.ts";
import { BROADCAST } from "./scripts.ts";

/** Pub/sub may lose a marker, as it may any message. */
const MAX_WAIT_MS = 1000;

/**
 * Finds out when pub/sub has brought a topic's earlier messages to this node. They can be well behind
 * the replies to commands, which come by another connection, and on Redis Cluster by another server.
 * So the node has the topic's server publish a marker, which queues behind them, and waits to hear it.
 */
export class Barriers {
  readonly #link: RedisLink;
  readonly #channel: string;
  /** The markers that go out at the end of this turn: one in all or, on Redis Cluster, one a topic. */
  readonly #next = new Map<string, Promise<void>>();
  /** By marker: what to call when it is heard. */
  readonly #resolveByMarker = new Map<string, () => void>();

  constructor(link: RedisLink) {
    this.#link = link;
    this.#channel = link.channel(`markers:${link.node}`);
  }

  start(): Promise<void> {
    return this.#link.listen(this.#channel, (marker) => this.#resolveByMarker.get(marker)?.());
  }

  /** Resolves when the topic's messages from before this call have come, or are overdue. */
  wait(topic: string): Promise<void> {
    if (!this.#link.reachable) return DONE;
    const group = this.#link.sharded ? topic : "";
    const passed = this.#next.get(group) ?? new Promise(setImmediate).then(() => {
      this.#next.delete(group);
      return this.#sendMarker(topic);
    });
    this.#next.set(group, passed);
    return passed;
  }

  async #sendMarker(topic: string): Promise<void> {
    const link = this.#link;
    const marker = link.nonce();
    const received = new Promise<void>((resolve) => this.#resolveByMarker.set(marker, resolve));
    try {
      // The key only chooses the server.
      await link.run(BROADCAST, [link.key(topic, "head")], this.#channel, marker);
      await within(MAX_WAIT_MS, received);
    } finally {
      this.#resolveByMarker.delete(marker);
    }
  }
}
