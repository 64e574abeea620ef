import { expect, test } from "bun:test";
import { openStore } from "../../runtime/platforms/process/open.ts";
import { endingAfterEach, startNode, wholeHistory } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { range, until } from "../support/wait.ts";

const keep = endingAfterEach();
const calls = async (redis, ...commands) => {
  const stats = await redis.info("info", "commandstats");
  return commands.reduce((sum, name) => sum + Number(/\d+/.exec(stats[`cmdstat_${name}`] ?? 0)), 0);
};

describeWithRedis("Redis", () => {
  test("frees a busy topic's expired events, and a read does not walk them", async () => {
    const redis = await keep(startRedis());
    const peer = await (await keep(startNode("bun", redis.url))).connect();
    const key = "topicwire:{/fleeting/1}:events";
    // As a released node leaves a topic: long expired, and kept alive by its newest event.
    await peer.call("/fleeting/1/$subscribe").then(() => peer.call("/fleeting/1/$unsubscribe"));
    await redis.command(
      "eval",
      `for n = 1, 40001 do
         redis.call('XADD', KEYS[1], n .. '-0', 'until', n > 40000 and 9e12 or 1, 'body', ARGV[1])
       end
       redis.call('HSET', KEYS[2], 'offset', 40001)`,
      ...[2, key, key.replace("events", "head"), `old.1 {}\n"message"\n"live"`],
    );
    const before = await calls(redis, "xrange", "xrevrange");
    expect(await wholeHistory(peer, "/fleeting/1")).toEqual(["live"]);
    const { position } = await peer.call("/fleeting/1/$subscribe");
    const since = { ...position, offset: 0 };
    expect((await peer.call("/fleeting/1/$subscribe", { since })).recovered).toBe(false);
    expect(await calls(redis, "xrange", "xrevrange") - before).toBeLessThan(50);

    await peer.call("/fleeting/1/publish", { msg: "new" });
    await until(async () => await redis.command("xlen", key) === 2);
    expect(await calls(redis, "xtrim")).toBeGreaterThan(4);
  });

  test("frees events as they expire, while later ones stay", async () => {
    const redis = await keep(startRedis());
    const peer = await (await keep(startNode("bun", redis.url))).connect();
    await peer.call("/fleeting/1/flood", { count: 2000 });
    let last = 0;
    await until(async () => {
      await peer.call("/fleeting/1/publish", { msg: ++last });
      return await redis.command("xlen", "topicwire:{/fleeting/1}:events") <= last;
    });
    expect((await wholeHistory(peer, "/fleeting/1")).slice(-10)).toEqual(
      range(10).map((n) => last - 9 + n),
    );
  });

  test("as a store, skips and frees what has expired in portions", async () => {
    const redis = await keep(startRedis());
    const store = await keep(openStore(redis.url, ".", { inUse: () => false }));
    const retention = (ttl) => ({ retention: { size: 10_000, ttl } });
    await Promise.all(
      range(2500).flatMap((n) => [
        store.append("a", "old", retention(60_000)),
        store.set(`k${n}`, "old", 60_000),
      ]),
    );
    await Promise.all([store.append("a", "live", retention(600_000)), store.set("kz", "live")]);
    const now = Date.now;
    Date.now = () => now() + 61_000;
    try {
      const before = await calls(redis, "hget");
      const all = { after: 0, before: 1e9, from: "oldest", limit: 10, bytes: 1e9 };
      expect((await store.read("a", all)).entries).toEqual([{ offset: 2501, text: "live" }]);
      expect(await calls(redis, "hget") - before).toBeLessThan(30);
      expect(await store.list("k", undefined, 5)).toEqual([["kz", "live"]]);
      await store.sweep();
    } finally {
      Date.now = now;
    }
    const sizes = ["log:a", "values"].map((key) =>
      redis.command("hlen", `{topicwire:store}:${key}`)
    );
    expect(await Promise.all(sizes)).toEqual([5, 1]);
  });
});
