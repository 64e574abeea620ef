import type { Topic, TopicSet } from "../../api/topic.ts";
import { promised } from "../../base/awaitable.ts";
import { isPassing } from "../../base/errors.ts";
import type { Engine } from "../../engines/engine.ts";
import type { Reloads } from "../../pubsub/reloads.ts";
import { compilePattern, fixedPrefix } from "../../routing/topic-pattern.ts";
import { idsOf } from "./audience.ts";

interface Parts {
  readonly engine: Engine;
  readonly reloads: Reloads;
}

export function topicSet(
  { engine, reloads }: Parts,
  pattern: string,
  topicNamed: (name: string) => Topic,
): TopicSet {
  async function find(lingering: boolean): Promise<string[]> {
    return [...new Set((await engine.ask("topics", pattern, lingering)).flat())].sort();
  }

  /** A topic that has stopped lingering misses the event, and its history cannot show that. */
  function voidOtherPositions(names: readonly string[]): Promise<void> {
    const [reached, matches] = [new Set(names), compilePattern(pattern)];
    return engine.voidPositions({
      prefix: fixedPrefix(pattern),
      includes: (topic) => !reached.has(topic) && matches(topic),
    });
  }

  return {
    async publish(event, msg, given) {
      // An iterator would be used up by the first topic.
      const options = { ...given, except: idsOf(given?.except) };
      if (options.only) options.only = idsOf(options.only);
      const names = await find(true).catch((error) => {
        if (isPassing(error)) reloads.everywhere(pattern);
        throw error;
      });
      const isRecorded = !("only" in options) && options.record !== false;
      const outcomes = await Promise.allSettled([
        // During a deploy another node may have a name that this one refuses, which stops no other.
        ...names.map((name) => promised(() => topicNamed(name).publish(event, msg, options))),
        isRecorded && voidOtherPositions(names),
      ]);
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    },
    async validate(event, msg) {
      for (const name of await find(true)) await topicNamed(name).validate(event, msg);
    },
    list: async () => (await find(false)).map((name) => topicNamed(name)),
  };
}
