import { expect, test } from "bun:test";
import { Proxy } from "../support/proxy.ts";
import { inStep, withReplicas } from "../support/redis-sets.ts";
import { RUNTIMES } from "../support/runtimes.ts";
import { endingAfterEach, startNode, wholeHistory } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { range, until } from "../support/wait.ts";

const keep = endingAfterEach();

/** A primary and a replica that can be made to lag, behind one address. */
async function laggingPair() {
  let replication;
  const [primary, replica] = await keep(withReplicas(1, [], async ({ url }) => {
    replication = await keep(Proxy.open(() => url));
    return replication.port;
  }));
  let current = primary;
  const address = await keep(Proxy.open(() => current.url));
  return {
    primary,
    replica,
    replication,
    url: address.front(primary.url),
    lag: () => inStep(primary).then(() => replication.block()),
    /** New connections go to the replica. */
    repoint: () => current = replica,
    async failOver() {
      await primary.kill();
      await replica.command("replicaof", "no", "one");
      current = replica;
    },
  };
}

const numbers = (messages) => messages.map((msg) => msg.n ?? msg);

describeWithRedis("when Redis fails over to a replica that is behind", () => {
  test.each([["bun", "engine"], ["deno", "engine"], ["bun", "store"]])(
    "on %s, with Redis as the %s, those who saw the lost event are told, and the others stay readable",
    async (runtime, role) => {
      const redis = await laggingPair();
      const node = await keep(
        startNode(runtime, role === "engine" ? redis.url : "local", redis.url),
      );
      const [watcher, leaver] = [await node.connect(), await node.connect()];
      const { position } = await watcher.call("/kept/1/$subscribe");
      await leaver.call("/kept/1/flood", { count: 900 });
      await redis.lag();
      await leaver.call("/kept/1/publish", { msg: "lost" });
      await watcher.next({ msg: "lost" });
      await redis.failOver();

      expect((await watcher.next({ type: "unsubscribed" })).reason).toBe("gap");
      await until(async () => await leaver.outcome("/kept/1/publish", { msg: "new" }) === "ok");
      const since = { ...position, offset: 901 };
      expect((await leaver.call("/kept/1/$subscribe", { since })).recovered).toBe(false);
      expect(numbers(await wholeHistory(leaver, "/kept/1"))).toEqual([...range(900), "new"]);
    },
  );

  test("a node that only delivered the lost event notices, though its offset has been used again", async () => {
    const redis = await laggingPair();
    const [writer, reader] = await keep(
      Promise.all(RUNTIMES.map((each) => startNode(each, redis.url))),
    );
    const [stayer, leaver] = [await reader.connect(), await reader.connect()];
    await stayer.call("/kept/stayed/$subscribe");
    await stayer.call("/open/stayed/$subscribe");
    const { position } = await leaver.call("/kept/left/$subscribe");
    await redis.lag();
    const topics = ["/kept/stayed", "/open/stayed", "/kept/left"];
    const first = await writer.connect();
    for (const topic of topics) await first.call(`${topic}/publish`, { msg: "lost" });
    await Promise.all([stayer.collect(2), leaver.collect(1)]);
    await leaver.call("/kept/left/$unsubscribe");
    await writer.stop();
    reader.program.child.kill("SIGSTOP");
    await redis.failOver();
    const second = await (await keep(startNode("bun", redis.url))).connect();
    for (const topic of topics) await second.call(`${topic}/publish`, { msg: "other" });
    reader.program.child.kill("SIGCONT");

    for (const topic of topics.slice(0, 2)) await stayer.next({ reason: "gap", topic });
    await until(() => reader.ready());
    const since = { ...position, offset: 1 };
    expect((await leaver.call("/kept/left/$subscribe", { since })).recovered).toBe(false);
  });

  test("a write that was verified after one break is verified again after the next", async () => {
    const redis = await laggingPair();
    const node = await keep(startNode("bun", redis.url));
    const peer = await node.connect();
    const { position } = await peer.call("/kept/1/$subscribe");
    await peer.call("/kept/1/$unsubscribe");
    await redis.lag();
    await peer.call("/kept/1/publish", { msg: "lost" });
    await redis.primary.command("client", "kill", "type", "normal");
    await until(async () => await peer.outcome("/kept/1/$history") === "ok");
    await redis.failOver();
    await until(async () => await peer.outcome("/kept/1/publish", { msg: "other" }) === "ok");
    const since = { ...position, offset: 1 };
    await until(() => node.ready());
    expect((await peer.call("/kept/1/$subscribe", { since })).recovered).toBe(false);
  });

  test("an epoch that has ended does not come back with a second failover", async () => {
    const redis = await keep(startRedis());
    const node = await keep(startNode("bun", redis.url));
    const peer = await node.connect();
    const { position } = await peer.call("/kept/1/$subscribe");
    await redis.command("save");
    for (const msg of ["lost", "lost again", "other"]) {
      if (msg !== "lost") await redis.kill().then(redis.start);
      await until(async () =>
        await node.ready() && await peer.outcome("/kept/1/publish", { msg }) === "ok"
      );
    }
    const since = { ...position, offset: 1 };
    expect((await (await node.connect()).call("/kept/1/$subscribe", { since })).recovered).toBe(
      false,
    );
  });

  test("a member whose leaving was lost does not come back", async () => {
    const redis = await laggingPair();
    const nodes = await keep(Promise.all(RUNTIMES.map((each) => startNode(each, redis.url))));
    const [a, b] = [await nodes[0].connect("/?user=a"), await nodes[1].connect("/?user=b")];
    for (const peer of [a, b]) await peer.call("/present/1/$subscribe");
    await redis.lag();
    await a.call("/present/1/$unsubscribe");
    await b.next({ left: ["a"] });
    await redis.failOver();
    await until(async () => {
      const [key] = await redis.replica.command("keys", "*:members");
      return !(await redis.replica.command("hkeys", key)).some((field) => field.endsWith('"a"'));
    });
    await until(async () => (await b.ask("/present/1/$subscribe")).msg?.members.length === 1);
  });

  test("with ?replicas=1 nothing is acknowledged that the replica lacks, not even a repeat", async () => {
    const redis = await laggingPair();
    const node = await keep(startNode("bun", `${redis.url}?replicas=1`));
    const peer = await node.connect();
    await peer.call("/kept/1/publish", { msg: "safe" });
    await peer.call("/store", ["set", "k", 1]);
    await redis.lag();
    const keyed = ["/kept/1/publish", { msg: "risky" }, { key: crypto.randomUUID() }];
    const removal = ["/store", ["delete", "k"]];
    const other = await node.connect();
    const tryBoth = () => Promise.all([peer.outcome(...keyed), other.outcome(...removal)]);
    expect(await tryBoth()).toEqual(["unavailable", "unavailable"]);
    // On a new connection, WAIT knows nothing of the first attempts.
    await redis.primary.command("client", "kill", "type", "normal");
    await until(async () => await peer.outcome("/kept/1/$history") === "ok");
    await until(async () => await other.outcome("/store", ["has", "k"]) === "ok");
    expect([...await tryBoth(), await node.ready()]).toEqual(["unavailable", "unavailable", false]);

    redis.replication.reachable = true;
    await until(async () => await peer.outcome(...keyed) === "ok" && await node.ready());
    await redis.failOver();
    await until(async () => await peer.outcome("/kept/1/$history") === "ok");
    expect(await wholeHistory(peer, "/kept/1")).toEqual(["safe", "risky"]);
  });

  test("a node leaves a primary that has been demoted, with both of its connections", async () => {
    const redis = await laggingPair();
    const nodes = await keep(Promise.all(RUNTIMES.map((each) => startNode(each, redis.url))));
    const [a, b] = [await nodes[0].connect(), await nodes[1].connect()];
    await b.call("/kept/1/$subscribe");
    await inStep(redis.primary);
    await redis.replica.command("replicaof", "no", "one");
    await redis.primary.command("replicaof", "127.0.0.1", redis.replica.port);
    redis.repoint();
    await until(async () => await a.outcome("/kept/1/publish", { msg: "after" }) === "ok");
    await until(async () => await a.outcome("/store", ["set", "k", 1]) === "ok");
    await until(async () => (await redis.primary.command("pubsub", "channels")).length === 0);
    await until(async () => (await a.ask("/connections/count")).msg === 2);
    expect(await b.collect(1)).toEqual(["after"]);
  });

  test("events whose head has been evicted stay readable", async () => {
    const redis = await keep(startRedis());
    const peer = await (await keep(startNode("bun", redis.url))).connect();
    await peer.call("/kept/1/flood", { count: 3 });
    await redis.command("del", "topicwire:{/kept/1}:head");
    await peer.call("/kept/1/publish", { msg: "new" });
    expect(numbers(await wholeHistory(peer, "/kept/1"))).toEqual([0, 1, 2, "new"]);
  });
});
