import type { RedisLink } from "./link.ts";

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

  /** The idempotency key of one publish. */
  once(topic: string, name: string): string {
    return this.#link.key(topic, `once:${name}`);
  }
}
