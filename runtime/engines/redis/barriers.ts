import { DONE, within } from "../../base/awaitable.ts";
import type { RedisLink } from "./link.ts";
import { BROADCAST } from "./scripts.ts";

/** The wait is bounded, because pub/sub may lose a marker like any other message. */
const MAX_WAIT_MS = 1000;

/**
 * Waits until pub/sub has delivered a topic's earlier messages to this node. They can lag well
 * behind command replies, which use another connection, and on Redis Cluster another server. So the
 * node publishes a marker on the topic's server, behind those messages, and waits to receive it.
 */
export class Barriers {
  readonly #link: RedisLink;
  readonly #channel: string;
  /** Markers to send after this event-loop turn: one in all or, on Redis Cluster, one a topic. */
  readonly #next = new Map<string, Promise<void>>();
  readonly #resolveByMarker = new Map<string, () => void>();

  constructor(link: RedisLink) {
    this.#link = link;
    this.#channel = link.channel(`markers:${link.node}`);
  }

  start(): Promise<void> {
    return this.#link.listen(this.#channel, (marker) => this.#resolveByMarker.get(marker)?.());
  }

  /** Resolves when the topic's messages from before this call have arrived, or on a timeout. */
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
      // The script does not use the key, which only routes it to the topic's server.
      await link.run(BROADCAST, [link.key(topic, "head")], this.#channel, marker);
      await within(MAX_WAIT_MS, received);
    } finally {
      this.#resolveByMarker.delete(marker);
    }
  }
}
