import type { Awaitable } from "../../../base/awaitable.ts";
import { Space } from "../../../stores/storage.ts";
import type { NodeName } from "../layout.ts";
import { HomeTopic, type TopicParts, type WatchersRow } from "./home-topic.ts";

const PAGE = 200;

/** A home's topics. Each stays in memory from its first use until no gateway watches it. */
export class HomeTopics {
  readonly #parts: TopicParts;
  readonly #open = new Map<string, HomeTopic>();

  constructor(parts: TopicParts) {
    this.#parts = parts;
  }

  async use<Result>(
    name: string,
    caller: NodeName | undefined,
    work: (topic: HomeTopic) => Awaitable<Result>,
  ): Promise<Result> {
    const topic = this.#open.get(name) ?? new HomeTopic(this.#parts, name);
    this.#open.set(name, topic);
    try {
      return await topic.run(caller, () => work(topic));
    } finally {
      if (this.#open.get(name) === topic && topic.closeIfUnused()) this.#open.delete(name);
    }
  }

  /** Drops lost gateways from every topic. If interrupted, each topic does so on its next use. */
  async dropGone(): Promise<void> {
    const { store, gateways } = this.#parts;
    for (
      let page: [string, string][] | undefined;
      (page = store.list(Space.watchers, page?.at(-1)?.[0], PAGE)).length > 0;
    ) {
      const stale = page.filter(([, row]) =>
        (JSON.parse(row) as WatchersRow).nodes.some((node) => gateways.isGone(node))
      );
      await Promise.allSettled(
        stale.map(([key]) => this.use(key.slice(Space.watchers.length), undefined, () => {})),
      );
    }
  }
}
