// What every engine must do. A case gets all of a set-up's nodes, and its first and last as `a` and
// `b`. With the local engine, those two are the same node.
import assert from "node:assert/strict";
import { sleep } from "../../runtime/base/awaitable.ts";
import { RouteError } from "../../runtime/base/errors.ts";
import { continues } from "../../runtime/engines/history/runs.ts";
import { OPERATIONS } from "../../runtime/engines/operations.ts";

const TOPIC = "/room/1";
const RETENTION = { size: 100 };
const ALL = { after: 0, before: 1000, from: "oldest", limit: 1000, bytes: 2 ** 20 };
const CLAIM = { lookOnly: false, attempt: 0 };

/** Waits until `read` gives `expected`. */
async function becomes(read, expected) {
  for (let tries = 0;; tries++) {
    try {
      return assert.deepEqual(await read(), expected);
    } catch (error) {
      if (tries === 1000) throw error;
      await sleep(10);
    }
  }
}

async function watch(nodes, has) {
  for (const { node, broker } of nodes) {
    node.watched.add(TOPIC);
    await broker.watch(TOPIC, { history: false, presence: false, state: false, ...has });
  }
}

function record({ broker }, msg, once) {
  const publication = { topic: TOPIC, event: "e", json: JSON.stringify(msg), hasHistory: true };
  return broker.publish(publication, { retention: RETENTION, once });
}

async function claim({ locks }, key) {
  for (let attempt = 0;; attempt++) {
    const outcome = await locks.claim(key, { lookOnly: false, attempt });
    if (outcome !== "busy") return outcome;
  }
}

async function stateOf({ states }) {
  const state = states.acquire(TOPIC);
  await state.refresh();
  return state;
}

/** Arguments that fit any operation, about a connection of this node. */
function about({ node, nodes, connectionId }) {
  const connection = connectionId ?? crypto.randomUUID();
  node.connections.add(connection);
  return { connection, node: nodes.self };
}

export const CONTRACT = {
  async "broker: all nodes get a topic's events once, in one order, with its offsets"({ all }) {
    await watch(all, { history: true });
    await Promise.all(
      Array.from({ length: 20 }, async (_, n) => await record(all[n % all.length], n)),
    );
    const { events } = await all[0].broker.history(TOPIC, ALL);
    const stored = events.map(({ json, offset }) => [JSON.parse(json), offset]);
    assert.deepEqual(
      stored.map(([, offset]) => offset),
      Array.from({ length: 20 }, (_, n) => n + 1),
    );
    assert.equal(new Set(stored.map(([msg]) => msg)).size, 20);
    for (const { node } of all) await becomes(() => node.delivered, stored);
  },

  async "broker: a publisher's own node has the event when the publish resolves"({ a }) {
    await watch([a], { history: true });
    await record(a, "one");
    assert.deepEqual(a.node.delivered, [["one", 1]]);
  },

  async "broker: an event that is not recorded keeps its place, and stays out of history"(
    { a, b, all },
  ) {
    await watch(all, { history: true });
    const passing = { topic: TOPIC, event: "e", json: "2", hasHistory: true };
    await Promise.all([record(a, 1), a.broker.publish(passing, undefined), record(a, 3)]);
    await becomes(() => b.node.delivered, [[1, 1], [2, undefined], [3, 2]]);
    assert.deepEqual((await b.broker.history(TOPIC, ALL)).events.map(({ json }) => json), [
      "1",
      "3",
    ]);
  },

  async "broker: a node that watches a topic again gets only the later events"({ a, b }) {
    await watch([b], { history: true });
    b.broker.unwatch(TOPIC);
    b.node.watched.delete(TOPIC);
    await record(a, 1);
    await watch([b], { history: true });
    await record(a, 2);
    await becomes(() => b.node.delivered, [[2, 2]]);
  },

  async "broker: a publish with a mark happens once, from whichever node"({ a, b }) {
    const once = `key:0:${TOPIC}`;
    assert.deepEqual([await record(a, 1, once), await record(b, 1, once)], [true, false]);
    assert.equal((await b.broker.position(TOPIC, RETENTION)).offset, 1);
  },

  async "broker: history is read from either end, and is trimmed to its size"({ a, b }) {
    for (const n of [1, 2, 3, 4]) {
      const publication = { topic: TOPIC, event: `e${n}`, json: `${n}`, hasHistory: true };
      await a.broker.publish(publication, { retention: { size: 3 }, once: undefined });
    }
    const read = async (range) => (await b.broker.history(TOPIC, { ...ALL, ...range })).events;
    assert.deepEqual(await read({ limit: 1 }), [{ offset: 2, event: "e2", json: "2" }]);
    assert.deepEqual((await read({ from: "newest", limit: 2 })).map(({ offset }) => offset), [
      3,
      4,
    ]);
  },

  async "broker: a position from one node holds on another, until it is voided"({ a, b }) {
    await watch([a], { history: true });
    await record(a, 1);
    const { run: epoch, offset } = await a.broker.position(TOPIC, RETENTION);
    await watch([b], { history: true });
    const holds = async () =>
      continues(await b.broker.position(TOPIC, RETENTION), { epoch, offset });
    assert.equal(await holds(), true);
    assert.deepEqual(await b.broker.topicsWithPositions("/room/", () => true), [TOPIC]);
    assert.deepEqual(await b.broker.topicsWithPositions("/other/", () => true), []);
    await b.broker.voidPositions(TOPIC);
    await becomes(() => a.node.gaps, [TOPIC]);
    assert.equal(await holds(), false);
  },

  async "broker: after history is dropped, events start again in another epoch"({ a, b }) {
    await record(a, 1);
    const before = await b.broker.history(TOPIC, ALL);
    await a.broker.dropHistory(TOPIC);
    await record(a, 2);
    const after = await b.broker.history(TOPIC, ALL);
    assert.deepEqual(after.events, [{ offset: 1, event: "e", json: "2" }]);
    assert.notEqual(after.epoch, before.epoch);
  },

  async "presence: every node hears of a member's arrival, new info and departure"({ a, b, all }) {
    await watch(all, { presence: true });
    for (const info of ["1", "2"]) {
      await a.presence.join(TOPIC, "ann", info);
      assert.deepEqual(a.node.members, { [`${TOPIC} ann`]: info });
      await becomes(() => b.node.members, a.node.members);
    }
    a.presence.leave(TOPIC, "ann");
    for (const { node } of all) await becomes(() => node.members, {});
  },

  async "presence: a member stays while any node has it"({ all, b }) {
    await watch(all, { presence: true });
    for (const { presence } of all) await presence.join(TOPIC, "ann", "1");
    for (const { presence } of all.slice(0, -1)) presence.leave(TOPIC, "ann");
    // This join follows the departure, so the last node has heard of both when it has heard of it.
    await all[0].presence.join(TOPIC, "bob", "2");
    await becomes(() => b.node.members, { [`${TOPIC} ann`]: "1", [`${TOPIC} bob`]: "2" });
  },

  async "presence: a node that does not watch a topic can list its members"({ a, b }) {
    await watch([a], { presence: true });
    await a.presence.join(TOPIC, "ann", "1");
    a.node.answers.members = () => [{ id: "ann", info: "1" }];
    assert.deepEqual(await b.presence.list(TOPIC), [{ id: "ann", info: "1" }]);
  },

  async "states: a write on one node is read on another"({ a, b }) {
    const state = await stateOf(a);
    await state.write({ kind: "set", key: "k", value: { json: "1" } });
    assert.equal((await stateOf(b)).map.get("k").json, "1");
    await state.write({ kind: "delete", key: "k" });
    assert.equal((await stateOf(b)).map.get("k")?.json, undefined);
  },

  async "states: no update is lost when all nodes update one key"({ all }) {
    const states = await Promise.all(all.map(stateOf));
    const change = (old) => `${Number(old ?? 0) + 1}`;
    await Promise.all(
      Array.from(
        { length: 10 },
        (_, n) => states[n % all.length].write({ kind: "update", key: "k", change }),
      ),
    );
    for (const each of all) assert.equal((await stateOf(each)).map.get("k").json, "10");
  },

  async "locks: a repeat waits for the claim, and gets its answer"({ a, b }) {
    for (const answer of ["42", ""]) {
      const first = await claim(a, `key ${answer}`);
      const repeat = claim(b, `key ${answer}`);
      assert.equal(await Promise.race([repeat, sleep(30)]), undefined);
      first.settle(answer);
      assert.deepEqual(await repeat, { answer });
    }
  },

  async "locks: a claim that ends without an answer passes to one repeat"({ a, b }) {
    const first = await claim(a, "key");
    const repeats = [claim(a, "key"), claim(b, "key")];
    first.settle(undefined);
    (await Promise.race(repeats)).settle("second");
    assert.deepEqual((await Promise.all(repeats)).map(({ answer }) => answer).sort(), [
      "second",
      undefined,
    ]);
  },

  async "locks: answers and claims last"({ a, b }) {
    (await claim(a, "answered")).settle("1");
    const running = await claim(a, "running");
    await sleep(a.renewsAfterMs ?? 50);
    assert.deepEqual(await claim(b, "answered"), { answer: "1" });
    const repeat = claim(b, "running");
    assert.equal(await Promise.race([repeat, sleep(30)]), undefined);
    running.settle("2");
    assert.deepEqual(await repeat, { answer: "2" });
  },

  async "locks: looking at a key finds an answer, and claims nothing"({ a, b }) {
    const look = () => b.locks.claim("key", { ...CLAIM, lookOnly: true });
    assert.equal(await look(), "free");
    (await a.locks.claim("key", CLAIM)).settle("1");
    await becomes(look, { answer: "1" });
  },

  async "locks: a lease has one holder, who can renew it, until it runs out"({ a, b }) {
    assert.equal(await b.locks.leasedElsewhere("job"), false);
    assert.deepEqual([await a.locks.lease("job", 60_000), await a.locks.lease("job", 60_000)], [
      true,
      true,
    ]);
    assert.equal(await a.locks.leasedElsewhere("job"), false);
    assert.equal(await b.locks.leasedElsewhere("job"), a !== b);
    assert.equal(await b.locks.lease("job", 60_000), a === b);
    await a.locks.lease("job", 1);
    await becomes(() => b.locks.lease("job", 60_000), true);
  },

  async "locks: a tally is shared, and stops one past its limit"({ a, b }) {
    const counts = [];
    for (const { locks } of [a, b, a, b, a]) counts.push(await locks.tally("hits", 60_000, 2));
    assert.deepEqual(counts, [1, 2, 3, 3, 3]);
    assert.deepEqual([await b.locks.tally("other", 60_000), await a.locks.tally("other", 60_000)], [
      1,
      2,
    ]);
  },

  async "locks: a tally that is already past a limit reads as one past it"({ a, b }) {
    for (let n = 0; n < 4; n++) await a.locks.tally("hits", 60_000);
    assert.equal(await b.locks.tally("hits", 60_000, 1), 2);
  },

  async "locks: a tally starts again after its window"({ a, b }) {
    await a.locks.tally("hits", 20);
    await becomes(() => b.locks.tally("hits", 20), 1);
  },

  async "nodes: every operation reaches a node that it is about, and gives its answer"({ a, b }) {
    await watch([b], {});
    await b.locks.lease("stream s", 60_000);
    const args = { ...about(b), topic: TOPIC, stream: "s", pattern: "/**", which: "open" };
    for (const name of Object.keys(OPERATIONS)) {
      b.node.answers[name] = ({ stream }) => [`${name} ${stream}`];
      assert.deepEqual((await a.nodes.ask(name, args)).flat(), [`${name} s`]);
    }
    assert.deepEqual(b.node.ran, Object.keys(OPERATIONS));
  },

  async "nodes: what concerns lingering topics also reaches nodes without subscribers"({ a, all }) {
    await watch([a], {});
    const names = ["closeTopic", "topics", "emit"];
    for (const name of names) {
      await a.nodes.ask(name, { topic: TOPIC, pattern: "/**", which: "open" });
    }
    for (const { node } of all) assert.deepEqual(node.ran, names);
  },

  async "nodes: each node answers a query once, also with zero"({ a, all }) {
    all.forEach(({ node }, index) => node.answers.count = () => index);
    assert.deepEqual((await a.nodes.ask("count", { filter: {} })).sort(), [...all.keys()]);
  },

  async "nodes: an operation about a node's own connection goes no further"({ a, all }) {
    const { connection } = about(a);
    await a.nodes.ask("send", { filter: { id: connection } });
    await a.nodes.ask("updatePresence", { connection, topic: TOPIC });
    await a.nodes.ask("emit", {});
    for (const each of all) {
      assert.deepEqual(each.node.ran, each === a ? ["send", "updatePresence", "emit"] : ["emit"]);
    }
  },

  async "nodes: operations that are not awaited run in the order of their calls"({ a, b }) {
    const names = ["send", "close", "count", "emit", "unsubscribe", "send"];
    await Promise.all(names.map((name) => a.nodes.ask(name, { filter: {}, topic: TOPIC })));
    assert.deepEqual(b.node.ran, names);
  },

  async "nodes: commands keep their order, whether they find their node by topic or by id"(
    { a, b },
  ) {
    await watch([b], {});
    const [filters, sent] = [
      [{ topic: TOPIC }, { id: about(b).connection }, { topic: TOPIC }, {}],
      [],
    ];
    b.node.answers.send = ({ filter }) => void sent.push(filter);
    await Promise.all(filters.map((filter) => a.nodes.ask("send", { filter })));
    assert.deepEqual(sent, filters);
  },

  async "nodes: a removal by id is not held up by an earlier command for a topic"({ a, b }) {
    await watch([b], {});
    const filter = { id: about(b).connection };
    await Promise.all([
      a.nodes.ask("send", { filter: { topic: TOPIC } }),
      a.nodes.ask("close", { filter }),
      a.nodes.ask("count", { filter }),
    ]);
    assert.deepEqual(b.node.ran, ["send", "close", "count"]);
  },

  async "nodes: an operation's refusal reaches its caller whole"({ a, b }) {
    const issues = [{ path: "x", message: "Too big." }];
    b.node.answers.setOwned = () =>
      Promise.reject(new RouteError("invalid_message", "No.", { issues }));
    await assert.rejects(a.nodes.ask("setOwned", about(b)), {
      code: "invalid_message",
      message: "No.",
      issues,
    });
    assert.deepEqual(b.node.reported, []);
  },

  async "nodes: a bug on another node is reported there, and its caller gets internal"({ a, b }) {
    b.node.answers.emit = () => Promise.reject(new Error("A secret."));
    await assert.rejects(
      a.nodes.ask("emit", {}),
      a === b ? { message: "A secret." } : { code: "internal" },
    );
    assert.deepEqual(b.node.reported, a === b ? [] : ["A secret."]);
  },
};

/** Runs a case on pairs of an engine and its node, and closes the engines. */
export async function check(name, opened) {
  const all = opened.map(({ engine, ...rest }) => ({ ...engine, ...rest }));
  try {
    await CONTRACT[name]({ all, a: all[0], b: all.at(-1) });
  } finally {
    await Promise.all(opened.map(({ engine }) => engine.close()));
  }
}
