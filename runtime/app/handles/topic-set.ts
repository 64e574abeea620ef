import type { Topic, TopicSet } from "../../api/topic.ts";
import type { Engine } from "../../engines/engine.ts";
import { compilePattern, fixedPrefix } from "../../routing/topic-pattern.ts";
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
  /** A topic that has stopped lingering misses the event, and its history cannot show that. */
  function voidOtherPositions(reached: readonly Topic[]): Promise<void> {
    const [names, matches] = [new Set(reached.map(({ name }) => name)), compilePattern(pattern)];
    return engine.voidPositions({
      prefix: fixedPrefix(pattern),
      includes: (topic) => !names.has(topic) && matches(topic),
    });
  }
  return {
    async publish(event, msg, given) {
      // An iterator would be used up by the first topic.
      const options = { ...given, except: idsOf(given?.except) };
      if (options.only) options.only = idsOf(options.only);
      const topics = await find(true);
      const isRecorded = !("only" in options) && options.record !== false;
      const outcomes = await Promise.allSettled([
        ...topics.map((topic) => topic.publish(event, msg, options)),
        isRecorded && voidOtherPositions(topics),
      ]);
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    },
    async validate(event, msg) {
      for (const topic of await find(true)) await topic.validate(event, msg);
    },
    list: () => find(false),
  };
}
