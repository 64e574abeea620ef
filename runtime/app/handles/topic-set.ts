import type { Topic, TopicSet } from "../../api/topic.ts";
import { allOrThrow, DONE, promised } from "../../base/awaitable.ts";
import { isTransient } from "../../base/errors.ts";
import type { Engine } from "../../engines/engine.ts";
import type { TopicsWanted } from "../../engines/operations.ts";
import type { Reloads } from "../../pubsub/reloads.ts";
import type { Router } from "../../routing/router.ts";
import { compilePattern, fixedPrefix } from "../../routing/topic-pattern.ts";
import { idsOf } from "./audience.ts";

interface Parts {
  readonly engine: Pick<Engine, "broker" | "nodes">;
  readonly reloads: Reloads;
  readonly router: Pick<Router, "mayHaveHistory">;
}

type Publish = (name: string) => Promise<void>;

const VOIDED_AT_ONCE = 200;

export function topicSet(
  { engine, reloads, router }: Parts,
  pattern: string,
  topicNamed: (name: string) => Topic,
): TopicSet {
  async function find(which: TopicsWanted): Promise<string[]> {
    return [...new Set((await engine.nodes.ask("topics", { pattern, which })).flat())].sort();
  }

  // Handles matching topics that no node has open or lingering (kept briefly for reconnects). Their
  // history misses the event, so void their positions: returning subscribers then get a gap.
  async function coverInactiveTopics(names: readonly string[], publish: Publish): Promise<void> {
    const [reached, matches] = [new Set(names), compilePattern(pattern)];
    const others = await engine.broker.topicsWithPositions(
      fixedPrefix(pattern),
      (name) => !reached.has(name) && matches(name),
    );
    // A topic that has opened in the meantime gets the event instead of a gap.
    const opened = new Set(others.length > 0 ? await find("open or lingering") : []);
    const publishOrVoid = (name: string): Promise<void> =>
      opened.has(name) ? publish(name) : engine.broker.voidPositions(name);
    for (let i = 0; i < others.length; i += VOIDED_AT_ONCE) {
      await allOrThrow(others.slice(i, i + VOIDED_AT_ONCE).map(publishOrVoid));
    }
  }

  return {
    async publish(event, msg, given) {
      // Copy the audiences to arrays, since the first topic would exhaust an iterator.
      const options = { ...given, except: idsOf(given?.except) };
      if (options.only) options.only = idsOf(options.only);
      const names = await find("audience").catch((error) => {
        if (isTransient(error)) reloads.everywhere(pattern);
        throw error;
      });
      const isRecorded = !("only" in options) && options.record !== false &&
        router.mayHaveHistory(pattern);
      // During a deploy, another node may list a name that is invalid here. Publish to the rest.
      const publish: Publish = (name) =>
        promised(() => topicNamed(name).publish(event, msg, options));
      await allOrThrow([
        ...names.map(publish),
        isRecorded ? coverInactiveTopics(names, publish) : DONE,
      ]);
    },
    async validate(event, msg) {
      for (const name of await find("open or lingering")) {
        await topicNamed(name).validate(event, msg);
      }
    },
    list: async () => (await find("open")).map((name) => topicNamed(name)),
  };
}
