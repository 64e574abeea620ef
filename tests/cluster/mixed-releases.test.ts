// Nodes whose messages have version 1 cannot share a cluster with today's. Such a node shows itself
// only by its lease and the key `format`, and it refuses to start if that key holds anything but "1".
import { expect, test } from "bun:test";
import { readFixture } from "../formats/fixture.ts";
import { dumpRedis, restoreRedis } from "../formats/redis-dump.ts";
import { Proxy } from "../support/proxy.ts";
import { refusal } from "../support/runtimes.ts";
import { endingAfterEach, startNode, wholeHistory } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";

const keep = endingAfterEach();
const FORMAT = "topicwire:{nodes}:format";

/** Writes what a running node of version 1 keeps in Redis, and renews its lease until `stop`. */
async function oldNode(redis) {
  const keys = () => readFixture("ec24b43/redis-running-node.jsonl").text;
  const renewLease = () => restoreRedis(redis, /.*:leases".*/.exec(keys())[0]);
  await restoreRedis(redis, keys());
  let isRunning = true;
  const beating = (async () => {
    while (await Bun.sleep(200), isRunning) await renewLease();
  })();
  return { stop: () => (isRunning = false, beating) };
}

describeWithRedis("beside nodes of version 1", () => {
  test("a new node stops, and takes over their data once they have died", async () => {
    const redis = await keep(startRedis());
    await restoreRedis(redis, readFixture("ec24b43/redis.jsonl").text);
    const old = await oldNode(redis);
    const data = () => dumpRedis(redis, "topicwire:{/kept/1}:*");
    try {
      const before = await data();
      expect(await refusal("bun", "--engine", redis.url))
        .toMatch(/another release of Topicwire.*version 1.*Stop all of them/);
      expect([await redis.command("get", FORMAT), await data()]).toEqual(["1", before]);
    } finally {
      await old.stop();
    }

    const peer = await (await keep(startNode("deno", redis.url))).connect();
    expect(await wholeHistory(peer, "/kept/1")).toEqual(["one", "twö", { three: 3 }]);
    expect(await peer.call("/store", ["get", "key/later"])).toBe(1);
  });

  test("a running node leaves a format that keeps them out", async () => {
    const redis = await keep(startRedis());
    await keep(startNode("bun", redis.url));
    expect(await redis.command("get", FORMAT)).toMatch(/^1\.\d+$/);
  });

  test("a node that has stopped leaves no format, and events that they can read", async () => {
    const redis = await keep(startRedis());
    await restoreRedis(redis, readFixture("ec24b43/redis.jsonl").text);
    const node = await keep(startNode("bun", redis.url));
    await (await node.connect()).call("/kept/1/publish", { msg: "one" });
    await node.stop("SIGTERM");
    expect(await redis.command("get", FORMAT)).toBeNull();
    const entries = await redis.command("xrange", "topicwire:{/kept/1}:events", "-", "+");
    // An event starts with the name of its node and a number.
    const unsigned = ([, fields]) => fields.map((field) => field.replace(/^\w+\.\w+ /, ""));
    expect([entries[3][0], unsigned(entries[3])]).toEqual(["4-0", unsigned(entries[0])]);
  });

  test("a node that finds them when it returns from a break stops", async () => {
    const redis = await keep(startRedis());
    const proxy = await keep(Proxy.open(() => redis.url));
    const node = await keep(startNode("bun", proxy.front(redis.url)));
    proxy.block();
    // As after a restart of Redis, no lease is left.
    await redis.command("flushall");
    const old = await oldNode(redis);
    proxy.reachable = true;
    expect(await node.program.exited.finally(old.stop)).toBe(1);
    expect(node.program.stderr).toContain("another release of Topicwire");
  });
});
