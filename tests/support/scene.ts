import { afterEach } from "bun:test";
import { start } from "./runtimes.ts";
import { until } from "./wait.ts";

/** Gives a function that sees to it that servers and proxies are ended after each test of this file. */
export function endingAfterEach() {
  const kept = [];
  afterEach(() =>
    Promise.all(
      kept.splice(0).flat().map((each) => (each.kill ?? each.stop ?? each.close).call(each)),
    )
  );
  return async (starting) => {
    const started = await starting;
    kept.push(started);
    return started;
  };
}

/** A node with this engine and store. */
export function startNode(runtime, engine, store = engine, options = {}) {
  return start(runtime, { env: { TOPICWIRE_ENGINE: engine, TOPICWIRE_STORE: store }, ...options });
}

/** The messages of all of a topic's history, oldest first. */
export async function wholeHistory(peer, topic) {
  const events = [];
  for (
    let page;
    (page = await peer.call(`${topic}/$history`, { limit: 1000, before: events[0]?.offset })).events
      .length;
  ) {
    events.unshift(...page.events);
  }
  return events.map(({ msg }) => msg);
}

/** Writes numbers, one after another, until `stop` is called. That gives the acknowledged ones. */
export function keepWriting(peer, write) {
  const acknowledged = [];
  let going = true;
  const done = (async () => {
    for (let n = 0; going; n++) {
      const outcome = await peer.outcome(...write(n));
      if (outcome === "ok") acknowledged.push(n);
      else if (outcome !== "unavailable") throw new Error(`Write ${n} got ${outcome}.`);
    }
  })();
  done.catch(() => {});
  return {
    acknowledged,
    /** Waits for this many more. */
    progress(count = 10) {
      const goal = acknowledged.length + count;
      return Promise.race([
        done,
        until(() => acknowledged.length >= goal, "writes to succeed", 40_000),
      ]);
    },
    async stop() {
      going = false;
      await done;
      return acknowledged;
    },
  };
}

/** What is wrong with the numbers that were `kept`. Ones that were not acknowledged may be among them. */
export function faultsOf(acknowledged, kept) {
  const has = new Set(kept);
  return {
    lost: acknowledged.filter((n) => !has.has(n)),
    doubledOrReordered: kept.filter((n, index) => n <= kept[index - 1]),
  };
}

export const NO_FAULTS = { lost: [], doubledOrReordered: [] };
