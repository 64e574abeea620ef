import type { Topic, TopicSet } from "../../api/topic.ts";
import type { Engine } from "../../engines/engine.ts";
import { idsOf } from "./audience.ts";

export function topicSet(
  engine: Engine,
  pattern: string,
  topicNamed: (name: string) => Topic,
): TopicSet {
  async function find(lingering: boolean): Promise<Topic[]> {
    const names = new Set((await engine.ask("topics", pattern, lingering)).flat());
    return [...names].sort().map((name) => topicNamed(name));
  }
  return {
    async publish(event, msg, given) {
      // An iterator would be used up by the first topic.
      const options = { ...given, except: idsOf(given?.except) };
      if (options.only) options.only = idsOf(options.only);
      const topics = await find(true);
      const outcomes = await Promise.allSettled(topics.map((t) => t.publish(event, msg, options)));
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    },
    async validate(event, msg) {
      for (const topic of await find(true)) await topic.validate(event, msg);
    },
    list: () => find(false),
  };
}
