import { expect, test } from "bun:test";
import { Proxy } from "../support/proxy.ts";
import { withSentinels } from "../support/redis-sets.ts";
import { refusal, RUNTIMES } from "../support/runtimes.ts";
import {
  endingAfterEach,
  faultsOf,
  keepWriting,
  NO_FAULTS,
  startNode,
  wholeHistory,
} from "../support/scene.ts";
import { describeWithRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();

describeWithRedis("behind Sentinel", () => {
  test("a planned failover loses no publish and no write to the store, and causes no gap", async () => {
    const set = await keep(withSentinels());
    const nodes = await keep(Promise.all(RUNTIMES.map((each) => startNode(each, set.url))));
    const watcher = await nodes[0].connect();
    await watcher.call("/long/1/$subscribe");
    const writers = [
      keepWriting(await nodes[1].connect(), (n) => ["/long/1/publish", { msg: n }]),
      keepWriting(await nodes[0].connect(), (n) => ["/log", ["numbers", "append", n]]),
    ];
    await writers[0].progress();
    await set.failOver();
    await until(() => set.sentinels[0].program.stdout.includes("+switch-master"));
    for (const writer of writers) await writer.progress(50);
    const [published, appended] = await Promise.all(writers.map((writer) => writer.stop()));

    // What counts is what the new primary has.
    await set.servers[0].kill();
    await until(() => nodes[0].ready());
    const log = await watcher.call("/log", ["numbers", "read", { limit: 100_000 }]);
    expect(faultsOf(published, await wholeHistory(watcher, "/long/1"))).toEqual(NO_FAULTS);
    expect(faultsOf(appended, log.map(({ value }) => value))).toEqual(NO_FAULTS);
    await watcher.next({ msg: published.at(-1) });
    expect(faultsOf(published, watcher.events())).toEqual(NO_FAULTS);
  });

  test("a node that missed the announcement moves too, and a silent sentinel holds up nothing", async () => {
    const set = await keep(withSentinels());
    const [proxy, silent] = await keep(
      Promise.all([1, 2].map(() => Proxy.open(() => set.sentinels[0].url))),
    );
    silent.silent = true;
    const hosts = `127.0.0.1:${silent.port},127.0.0.1:${proxy.port}`;
    const peer = await (await keep(startNode("bun", `redis+sentinel://${hosts}/main`))).connect();
    proxy.block();
    await set.failOver();
    await until(() => set.sentinels[0].program.stdout.includes("+switch-master"));
    proxy.reachable = true;
    await until(async () => {
      await peer.outcome("/kept/1/publish", {});
      return await set.servers[1].command("exists", "topicwire:{/kept/1}:events");
    });
    // Sentinel takes eight seconds to demote it, which would have told the node.
    expect((await set.servers[0].info()).role).toBe("master");
  });

  test("a wrong name, or a sentinel's address without redis+sentinel, is explained", async () => {
    const set = await keep(withSentinels({ replicas: 0 }));
    expect(await refusal("bun", "--engine", `${set.url}x`)).toContain("no master called mainx");
    expect(await refusal("bun", "--engine", set.sentinels[0].url)).toContain("redis+sentinel://");
  });
});
