import { beforeAll, describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { Proxy } from "../support/proxy.ts";
import { checkOutRelease, hasRelease, runRelease, VERSION_1_NODES } from "../support/released.ts";
import { listening, refusal } from "../support/runtimes.ts";
import { endingAfterEach, startNode, wholeHistory } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";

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
    const { position, recovered } = await peer.call("/kept/1/$subscribe", {
      since: { epoch, offset: 1 },
    });
    expect([position.offset, recovered]).toEqual([3, false]);
    await peer.call("/kept/1/$subscribe", { since: { ...position, offset: 1 } });
    await peer.call("/kept/1/publish", { msg: "four" });
    expect(await peer.collect(3)).toEqual(["twö", { three: 3 }, "four"]);
    expect(await peer.call("/store", ["list", "", { after: "d" }]))
      .toEqual([{ key: "key", value: { a: 1 } }, { key: "later", value: 2 }]);
    expect(await peer.call("/log", ["audit", "append", "c"])).toBe(3);
    expect((await peer.call("/log", ["audit", "read"])).map(({ value }) => value)).toEqual([
      ..."abc",
    ]);
  });

  describe.skipIf(!hasRelease)("from nodes of version 1", () => {
    let release;
    beforeAll(() => void (release = checkOutRelease(VERSION_1_NODES)));
    const runOld = ({ url }) =>
      runRelease(release, { TOPICWIRE_ENGINE: url, TOPICWIRE_STORE: url });

    test("a new node stops beside an old one, and takes over its data once that has died", async () => {
      const redis = await keep(startRedis());
      const old = await keep(listening(runOld(redis)));
      const before = await old.connect();
      await before.call("/kept/1/publish", { msg: "old" });
      await before.call("/store", ["set", "key", 1]);
      expect(await refusal("bun", "--engine", redis.url))
        .toMatch(/another release of Topicwire.*version 1.*Stop all of them/);
      expect(await before.outcome("/kept/1/publish", { msg: "undisturbed" })).toBe("ok");

      await old.stop("SIGKILL");
      const peer = await (await keep(startNode("deno", redis.url))).connect();
      expect(await wholeHistory(peer, "/kept/1")).toEqual(["old", "undisturbed"]);
      expect(await peer.call("/store", ["get", "key"])).toBe(1);
    });

    test("an old node stops beside a new one", async () => {
      const redis = await keep(startRedis());
      const node = await keep(startNode("bun", redis.url));
      await expect(keep(listening(runOld(redis)))).rejects.toThrow("needs a newer Topicwire");
      expect(await (await node.connect()).outcome("/kept/1/publish", { msg: "new" })).toBe("ok");
    });

    test("an old node starts again once the new ones have stopped", async () => {
      const redis = await keep(startRedis());
      const node = await keep(startNode("bun", redis.url));
      await (await node.connect()).call("/kept/1/publish", { msg: "new" });
      await node.stop("SIGTERM");
      const peer = await (await keep(listening(runOld(redis)))).connect();
      expect(await wholeHistory(peer, "/kept/1")).toEqual(["new"]);
    });

    test("a node that finds old ones when it returns from a break stops", async () => {
      const redis = await keep(startRedis());
      const proxy = await keep(Proxy.open(() => redis.url));
      const node = await keep(startNode("bun", proxy.front(redis.url)));
      proxy.block();
      // As after a restart of Redis, no lease is left.
      await redis.command("flushall");
      await keep(listening(runOld(redis)));
      proxy.reachable = true;
      expect(await node.program.exited).toBe(1);
      expect(node.program.stderr).toContain("another release of Topicwire");
    });
  });
});
