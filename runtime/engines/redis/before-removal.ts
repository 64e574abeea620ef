import type { ConnectionFilter } from "../../api/connection.ts";
import { within } from "../../base/awaitable.ts";
import type { EngineNode } from "../engine.ts";
import type { RedisStates } from "./states.ts";
import type { WatchedTopics } from "./watched-topics.ts";

interface Parts {
  readonly node: Pick<EngineNode, "operations">;
  readonly watched: WatchedTopics;
  readonly states: RedisStates;
}

/** How long a Redis that hangs may put off a removal, which may be a ban. */
const MAX_WAIT_MS = 1000;

/**
 * On Redis Cluster, another node's removal comes by another server than the writes before it, and
 * may be here first. So the recorded events and the state of its topics are fetched before it runs.
 */
export function fetchBeforeRemoval(
  { node, watched, states }: Parts,
  operation: string,
  [first, second]: readonly unknown[],
): Promise<unknown> | undefined {
  const names = operation === "close"
    ? node.operations.list(first as ConnectionFilter).flatMap(({ topics }) => topics)
    : [(operation === "closeTopic" ? first : second) as string];
  const topics = [...new Set(names)].filter((topic) => watched.has(topic));
  if (topics.length === 0) return undefined;
  return within(MAX_WAIT_MS, watched.fetchMissed(topics, (topic) => states.find(topic)?.check()));
}
