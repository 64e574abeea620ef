import type { Topic, TopicSet } from "../../api/topic.ts";
import type { Core } from "../core.ts";
import { idsOf } from "./connection.ts";
import type { Cause } from "./context.ts";

export function topicSet(core: Core, pattern: string, cause: Cause | undefined): TopicSet {
  async function find(lingering: boolean): Promise<Topic[]> {
    const names = new Set((await core.engine.ask("topics", pattern, lingering)).flat());
    return [...names].sort().map((name) => core.topic(core.router.topic(name), cause));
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
