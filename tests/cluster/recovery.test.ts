import { expect, test } from "bun:test";
import { Proxy } from "../support/proxy.ts";
import { endingAfterEach, startNode } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";

const keep = endingAfterEach();

describeWithRedis("a subscriber that returns to a node which is behind", () => {
  test("does not get an unrecorded event again", async () => {
    const redis = await keep(startRedis());
    const proxy = await keep(Proxy.open(() => redis.url));
    let listening;
    proxy.onData = (link, _, data) => data.includes("topic:/kept/1") && (listening ??= link);
    const near = await keep(startNode("bun", redis.url));
    const far = await keep(startNode("bun", proxy.front(redis.url)));
    const [before, stayer, after] = [
      await near.connect(),
      await far.connect(),
      await far.connect(),
    ];
    const { position } = await before.call("/kept/1/$subscribe");
    await stayer.call("/kept/1/$subscribe");
    const whisper = (msg) => before.call("/kept/1/publish", { msg, record: false });

    listening.stall("down");
    await whisper("old");
    expect(before.events()).toEqual(["old"]);
    const returning = after.call("/kept/1/$subscribe", { since: position });
    await Bun.sleep(150);
    listening.resume();
    expect((await returning).recovered).toBe(true);
    await whisper("new");
    expect([await stayer.collect(2), await after.collect(1)]).toEqual([["old", "new"], ["new"]]);
  });
});
