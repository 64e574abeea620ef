import { DONE } from "../base/awaitable.ts";
import { WindowCounters, type WindowTable } from "../limits/window-counters.ts";
import type { LocalStates } from "../state/local-states.ts";
import type { Storage } from "../stores/storage.ts";
import type { Engine, EngineNode } from "./engine.ts";
import { LocalBroker } from "./local-broker.ts";
import { LocalLocks } from "./local-locks.ts";
import { askForMembers, nodesOf } from "./nodes.ts";

/** The engine for one process or Durable Object. Without `windows`, counters are in memory. */
export function localEngine(
  node: EngineNode,
  storage: Storage,
  states: LocalStates,
  windows?: WindowTable,
): Engine {
  const nodes = nodesOf(node);
  const broker = new LocalBroker(
    node,
    storage,
    () => states.all().forEach((each) => each.markStale()),
  );
  return {
    broker,
    presence: {
      join: (topic, member, info) => node.presence(topic, member, { info }),
      leave: (topic, member) => node.presence(topic, member, "left"),
      list: (topic) => askForMembers(nodes, topic),
    },
    states,
    locks: new LocalLocks(storage, new WindowCounters(node.clock, windows)),
    nodes,
    close() {
      broker.close();
      states.close();
      return DONE;
    },
  };
}
