import type { RedisLink } from "./link.ts";

/** What a topic's keys and channel are called in Redis. */
export class TopicNames {
  readonly #link: Pick<RedisLink, "key" | "channel">;

  constructor(link: Pick<RedisLink, "key" | "channel">) {
    this.#link = link;
  }

  channel(topic: string): string {
    return this.#link.channel(`topic:${topic}`);
  }

  head(topic: string): string {
    return this.#link.key(topic, "head");
  }

  events(topic: string): string {
    return this.#link.key(topic, "events");
  }

  /** The mark of one publish of a keyed packet. */
  once(topic: string, name: string): string {
    return this.#link.key(topic, `once:${name}`);
  }
}
