import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { hasRelease, startRelease } from "../support/released.ts";
import { endingAfterEach, startNode, wholeHistory } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();

describeWithRedis("after an upgrade", () => {
  // The file has the commands that rebuild what the first release had written.
  test("version 1 of the Redis engine's and store's data opens", async () => {
    const redis = await keep(startRedis());
    for (
      const line of readFileSync(`${import.meta.dir}/redis-v1.jsonl`, "utf8").trim().split("\n")
    ) {
      await redis.command(...JSON.parse(line));
    }
    const epoch = await redis.command("hget", "topicwire:{/kept/1}:head", "epoch");
    const peer = await (await keep(startNode("bun", redis.url))).connect();
    expect(await peer.call("/kept/1/$subscribe", { since: { epoch, offset: 1 } }))
      .toEqual({ position: { epoch, offset: 3 }, recovered: true });
    await peer.call("/kept/1/publish", { msg: "four" });
    expect(await peer.collect(3)).toEqual(["twö", { three: 3 }, "four"]);
    expect(await peer.call("/store", ["list", "", { after: "d" }]))
      .toEqual([{ key: "key", value: { a: 1 } }, { key: "later", value: 2 }]);
    expect(await peer.call("/log", ["audit", "append", "c"])).toBe(3);
    expect((await peer.call("/log", ["audit", "read"])).map(({ value }) => value)).toEqual([
      ..."abc",
    ]);
  });

  test.skipIf(!hasRelease)("a node of the first release and a new one share a Redis", async () => {
    const redis = await keep(startRedis(["appendonly yes", "appendfsync always"]));
    const env = { TOPICWIRE_ENGINE: redis.url, TOPICWIRE_STORE: redis.url };
    const nodes = await keep(Promise.all([startRelease(env), startNode("deno", redis.url)]));
    const peers = await Promise.all(nodes.map((node, n) => node.connect(`/?user=${n}`)));
    for (const peer of peers) {
      for (const topic of ["/kept/1", "/present/1"]) await peer.call(`${topic}/$subscribe`);
    }
    const key = crypto.randomUUID();
    for (const [n, node] of nodes.entries()) {
      await (await node.connect()).call("/kept/1/publish", { msg: "once" }, { key });
      await peers[n].call("/kept/1/publish", { msg: n });
      expect(await peers[n].call("/log", ["a", "append", n])).toBe(n + 1);
    }
    await redis.kill().then(redis.start);
    for (const [n, peer] of peers.entries()) {
      await until(async () => await peer.outcome("/kept/1/publish", { msg: n + 2 }) === "ok");
    }
    for (const [n, peer] of peers.entries()) {
      expect([await peer.collect(5), await wholeHistory(peer, "/kept/1")])
        .toEqual(Array(2).fill(["once", 0, 1, 2, 3]));
      expect((await peer.call("/present/1/$subscribe")).members).toHaveLength(2);
      const banned = await nodes[1 - n].connect("/?user=banned");
      await peer.call("/connections/close", { filter: { user: "banned" } });
      expect((await banned.closed()).code).toBe(4403);
    }
  });
});
