import { expect, test } from "bun:test";
import { endingAfterEach, startNode, wholeHistory } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { range } from "../support/wait.ts";

const keep = endingAfterEach();

describeWithRedis("Redis", () => {
  test("is given its scripts again after it has dropped them", async () => {
    const redis = await keep(startRedis());
    const peer = await (await keep(startNode("bun", redis.url))).connect();
    await peer.call("/kept/1/flood", { count: 50 });
    await redis.command("script", "flush");
    await peer.call("/kept/1/flood", { from: 50, count: 50 });
    expect((await wholeHistory(peer, "/kept/1")).map(({ n }) => n)).toEqual(range(100));
  });
});
