import type { TopicFeatures } from "../../engine.ts";
import type { Item, Receipt } from "../calls.ts";
import { homeOf } from "../layout.ts";
import { type FeedParts, GatewayFeed } from "./feed.ts";

/** A feed for each topic with subscribers on this gateway. After a sleep they are made lazily. */
export class GatewayFeeds {
  readonly #parts: FeedParts;
  readonly #feeds = new Map<string, GatewayFeed>();
  readonly #unwatching = new Map<string, Promise<unknown>>();

  constructor(parts: FeedParts) {
    this.#parts = parts;
  }

  watch(topic: string, has: TopicFeatures): Promise<void> | undefined {
    return (this.#find(topic) ?? this.#add(topic, undefined)).start(has);
  }

  unwatch(topic: string): void {
    this.#feeds.get(topic)?.stop();
    this.#feeds.delete(topic);
    const leaving: Promise<unknown> = this.#parts.homes.call(topic, "unwatch", { topic }, "lasting")
      .catch(() => {}).then(() =>
        this.#unwatching.get(topic) === leaving && this.#unwatching.delete(topic)
      );
    this.#unwatching.set(topic, leaving);
  }

  /** Resolves when the updates received so far for the topic have been delivered. */
  async forwarded(topic: string): Promise<void> {
    for (let filling; (filling = this.#feeds.get(topic)?.filling);) await filling;
  }

  receive(home: number, item: Item, receipt: Receipt): void {
    if (item.kind === "lost") {
      for (const topic of this.topicsOf(home)) this.#find(topic)?.lost();
      return;
    }
    const feed = this.#find(item.topic);
    if (feed) feed.receive(item, receipt);
    else if (!this.#unwatching.has(item.topic)) this.unwatch(item.topic);
  }

  /** Stops every feed. One that was fetching missed events reports a gap, as its queue is lost. */
  abandon(): void {
    for (const feed of [...this.#feeds.values()]) {
      feed.stop();
      if (feed.filling) feed.lost();
    }
  }

  topicsOf(home: number): string[] {
    const { subscribers, homes } = this.#parts;
    return subscribers().topics().filter((topic) => homeOf(topic, homes.count) === home);
  }

  #find(topic: string): GatewayFeed | undefined {
    const known = this.#feeds.get(topic);
    const resumed = known ? undefined : this.#parts.subscribers().resume(topic);
    return resumed ? this.#add(topic, resumed) : known;
  }

  #add(topic: string, resumed: ConstructorParameters<typeof GatewayFeed>[2]): GatewayFeed {
    const feed = new GatewayFeed(this.#parts, topic, resumed);
    this.#feeds.set(topic, feed);
    return feed;
  }
}
