import { expect, test } from "bun:test";
import { counterApp } from "../support/counter-app.ts";
import { startCluster } from "../support/redis-sets.ts";
import { endingAfterEach, faultsOf, NO_FAULTS, startNode, wholeHistory } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { range } from "../support/wait.ts";

const keep = endingAfterEach();
const calls = async (redis, command) =>
  Number(/\d+/.exec((await redis.info("info", "commandstats"))[`cmdstat_${command}`] ?? 0));

/** A caller on one node, and a subscriber to these topics on that node and on another. */
async function scene(topics) {
  const redis = await keep(startRedis());
  const nodes = [await keep(startNode("bun", redis.url)), await keep(startNode("deno", redis.url))];
  const peers = await Promise.all(nodes.map((node) => node.connect("/?user=ann")));
  for (const peer of peers) for (const topic of topics) await peer.call(`${topic}/$subscribe`);
  return { redis, nodes, peers, caller: await nodes[0].connect() };
}

describeWithRedis("the publishes of one turn", () => {
  test("reach Redis in a few calls, and the nodes in a few messages", async () => {
    const { redis, peers, caller } = await scene(["/long/1"]);
    const counts = () => Promise.all(["evalsha", "publish"].map((name) => calls(redis, name)));
    const before = await counts();
    await caller.call("/long/1/flood", { count: 2000 });
    for (const peer of peers) {
      expect((await peer.collect(2000)).map(({ n }) => n)).toEqual(range(2000));
    }
    // The nodes' upkeep adds some.
    for (const [n, count] of (await counts()).entries()) {
      expect(count - before[n]).toBeLessThan(200);
    }
    expect((await wholeHistory(caller, "/long/1")).map(({ n }) => n)).toEqual(range(2000));
  });

  test("keep their order across topics, whether they are recorded or not", async () => {
    const topics = ["/long/1", "/fleeting/1", "/club/1"];
    const { peers, caller } = await scene(topics);
    const all = range(700).map((
      n,
    ) => [topics[n * n % 11 % 3], `${n}\r\n世`, { record: n % 7 > 0 }]);
    expect(await caller.call("/burst", all)).toEqual(all.map(() => "ok"));
    for (const peer of peers) expect(await peer.collect(700)).toEqual(all.map(([, msg]) => msg));
    expect(await wholeHistory(caller, "/long/1"))
      .toEqual(
        all.filter(([topic, , { record }]) => topic === "/long/1" && record).map(([, msg]) => msg),
      );
  });

  test("are not overtaken by a command", async () => {
    const { peers: [, far], caller } = await scene(["/long/1"]);
    await caller.call("/last-word", { topic: "/long/1", user: "ann" });
    await far.closed();
    expect(await far.collect(1)).toEqual(["bye"]);
  });

  test("do not fail together because one topic's keys are damaged", async () => {
    const { redis, peers, caller } = await scene(["/long/1"]);
    await redis.command("set", "topicwire:{/long/2}:head", "foreign");
    expect(await caller.call("/burst", [["/long/1", 1], ["/long/2", 2], ["/long/1", 3]]))
      .toEqual(["ok", "unavailable", "ok"]);
    expect(await peers[1].collect(2)).toEqual([1, 3]);
  });

  test("that record nothing go through while Redis is full", async () => {
    const { redis, peers, caller } = await scene(["/long/1"]);
    await redis.command("config", "set", "maxmemory", 1);
    const passing = (msg) => ["/long/1", msg, { record: false }];
    expect(await caller.call("/burst", [passing(1), ["/long/2", 2], passing(3)]))
      .toEqual(["ok", "unavailable", "ok"]);
    expect(await peers[0].collect(2)).toEqual([1, 3]);
  });

  test("keep their order while Redis forgets its scripts", async () => {
    const { redis, nodes, caller } = await scene([]);
    const [other, acknowledged] = [await nodes[1].connect(), []];
    let going = true;
    const meddling = [
      () => redis.command("script", "flush"),
      () => other.outcome("/long/2/publish", {}),
    ]
      .map(async (step) => {
        while (going) await step();
      });
    for (const round of range(20)) {
      const all = range(1100).map((n) => ["/long/1", round * 1100 + n]);
      const outcomes = await caller.call("/burst", all);
      acknowledged.push(...all.filter((_, n) => outcomes[n] === "ok").map(([, n]) => n));
    }
    going = false;
    await Promise.all(meddling);
    expect(acknowledged.length).toBeGreaterThan(0);
    expect(faultsOf(acknowledged, await wholeHistory(caller, "/long/1"))).toEqual(NO_FAULTS);
  });
});

/** `/writes` starts writes to the store in order, with or without a pause between them. */
const WRITES = `import { defineAction } from "topicwire";
  export default defineAction({
    async handle({ app: { store }, msg: { writes, spread } }) {
      const outcomes = [];
      for (const [method, name, ...args] of writes) {
        const writing = method === "append" ? store.log(name).append(...args) : store[method](name, ...args);
        outcomes.push(writing.then(() => "ok", ({ code }) => code));
        if (spread && outcomes.length % 5 === 0) await new Promise((resolve) => setImmediate(resolve));
      }
      return Promise.all(outcomes);
    },
  });`;
const LOG = `import { defineAction } from "topicwire";
  export default defineAction({
    handle: async (c) => (await c.app.store.log(c.msg).read({ limit: 1e6 })).map(({ value }) => value),
  });`;

for (const [setUp, open] of [["one primary", startRedis], ["Redis Cluster", startCluster]]) {
  describeWithRedis(`after a SCRIPT FLUSH on ${setUp}`, () => {
    async function flushScene(count = 1) {
      const redis = await keep(open());
      const dir = counterApp("", { "topics/writes.ts": WRITES, "topics/log.ts": LOG });
      const peers = [];
      for (const _ of range(count)) {
        peers.push(await (await keep(startNode("bun", redis.url, redis.url, { dir }))).connect());
      }
      const servers = redis.servers ?? [redis];
      const flush = () => Promise.all(servers.map((each) => each.command("script", "flush")));
      return { peers, flush };
    }

    test("appends all succeed, in their order", async () => {
      const { peers: [peer], flush } = await flushScene();
      for (const round of range(30)) {
        const writes = range(300).map((n) => ["append", "a", round * 300 + n]);
        if (round > 0) await flush();
        expect(await peer.call("/writes", { writes, spread: true })).toEqual(
          writes.map(() => "ok"),
        );
      }
      expect(faultsOf(range(9000), await peer.call("/log", "a"))).toEqual(NO_FAULTS);
    });

    test.each([
      ["set", ["set", "k", 1], ["delete", "k"], false],
      ["setIfAbsent", ["setIfAbsent", "k", 1], ["delete", "k"], false],
      ["delete", ["delete", "k"], ["set", "k", 1], true],
    ])(
      "a %s does not undo a later write whose script another node has loaded",
      async (_, first, second, has) => {
        const { peers: [peer, other], flush } = await flushScene(2);
        const writes = [first, second];
        await peer.call("/writes", { writes });
        await flush();
        await other.call("/writes", { writes: [second] });
        expect(await peer.call("/writes", { writes })).toEqual(["unavailable", "ok"]);
        expect(await peer.call("/store", ["has", "k"])).toBe(has);
      },
    );

    test("publishes all succeed, in their order", async () => {
      const redis = await keep(open());
      const caller = await (await keep(startNode("bun", redis.url))).connect();
      for (const round of range(3)) {
        for (const server of redis.servers ?? [redis]) await server.command("script", "flush");
        const all = range(1100).map((n) => ["/long/1", round * 1100 + n]);
        expect(new Set(await caller.call("/burst", all))).toEqual(new Set(["ok"]));
      }
      expect(await wholeHistory(caller, "/long/1")).toEqual(range(3300));
    });
  });
}
