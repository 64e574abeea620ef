import { expect, test } from "bun:test";
import { Proxy } from "../support/proxy.ts";
import { refusal } from "../support/runtimes.ts";
import { endingAfterEach, startNode } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();
const COMMANDS = "topicwire:{//nodes}:events";

/** Two nodes, of which `far` reaches Redis through a proxy. `near` is a peer of the other. */
async function twoNodes() {
  const redis = await keep(startRedis());
  const proxy = await keep(Proxy.open(() => redis.url));
  const [node, far] = await keep(
    Promise.all([startNode("deno", redis.url), startNode("bun", proxy.front(redis.url))]),
  );
  return { redis, proxy, node, far, near: await node.connect("/?user=near") };
}

describeWithRedis("a node that was cut off from Redis", () => {
  test("applies the revocations that are left, and has its clients reconnect for those that are not", async () => {
    const { redis, proxy, far, near } = await twoNodes();
    const [banned, removed] = [
      await far.connect("/?user=banned"),
      await far.connect("/?user=removed"),
    ];
    await removed.call("/kept/1/$subscribe");
    proxy.block();
    await near.call("/connections/send", { filter: { user: "removed" }, msg: "expires" });
    // As it would after half a minute.
    await redis.command("xtrim", COMMANDS, "maxlen", 0);
    await near.call("/connections/close", { filter: { user: "banned" } });
    await near.call("/connections/unsubscribe", { filter: { user: "removed" }, topic: "/kept/1" });
    await near.call("/kept/1/publish", { msg: "secret" });
    proxy.reachable = true;
    expect([(await banned.closed()).code, (await removed.closed()).code]).toEqual([4403, 1012]);
    expect([removed.all({ type: "unsubscribed" })[0].reason, removed.events()]).toEqual([
      "forbidden",
      [],
    ]);
  });

  test("applies a revocation before the events that followed it, and leaves the others be", async () => {
    const { proxy, far, near } = await twoNodes();
    const [removed, other] = [await far.connect("/?user=removed"), await far.connect()];
    for (const peer of [removed, other]) await peer.call("/kept/1/$subscribe");
    proxy.block();
    await near.call("/connections/unsubscribe", { filter: { user: "removed" }, topic: "/kept/1" });
    const publishing = setInterval(() => near.send({ route: "/kept/1/publish", msg: {} }), 2);
    proxy.reachable = true;
    await other.collect(20).finally(() => clearInterval(publishing));
    expect([removed.events(), removed.socket.closed, other.socket.closed].map((each) => each ?? []))
      .toEqual([[], [], []]);
  });

  test("is given a revocation again that Redis has lost, and asks its guards again", async () => {
    const { redis, proxy, far, near } = await twoNodes();
    const [banned, barred] = [
      await far.connect("/?user=banned"),
      await far.connect("/?user=barred"),
    ];
    await barred.call("/club/1/$subscribe");
    await barred.call("/bar", "barred");
    proxy.block();
    await near.call("/connections/close", { filter: { user: "banned" } });
    await redis.command("del", COMMANDS, "topicwire:{//nodes}:head");
    proxy.reachable = true;
    expect((await banned.closed()).code).toBe(4403);
    expect(await barred.next({ type: "unsubscribed" })).toMatchObject({ reason: "forbidden" });
  });

  test("takes back the members who left meanwhile, and listens to no channel that it gave up", async () => {
    const { redis, proxy, far, near } = await twoNodes();
    const leaver = await far.connect("/?user=leaver");
    for (const peer of [near, leaver]) await peer.call("/present/1/$subscribe");
    await near.next({ type: "presence" });
    proxy.block();
    await leaver.call("/present/1/$unsubscribe");
    proxy.reachable = true;
    await near.next({ left: ["leaver"] });
    await until(() => far.ready());
    expect((await redis.command("pubsub", "numsub", "topicwire:0:topic:/present/1"))[1]).toBe(1);
  });

  test("takes back a member whose joining arrives after it was given up", async () => {
    const { redis, proxy, far, near } = await twoNodes();
    const [stayer, late] = [await far.connect("/?user=stayer"), await far.connect("/?user=late")];
    for (const peer of [near, stayer]) await peer.call("/present/1/$subscribe");
    let stalled;
    proxy.onData = (link, way, data) => {
      if (!stalled && way === "up" && data.includes('"late"')) (stalled = link).stall();
    };
    expect(await late.outcome("/present/1/$subscribe")).toBe("unavailable");
    await until(() => far.ready());
    const syncs = async () =>
      (await redis.info("info", "commandstats")).cmdstat_hgetall.split(",")[0];
    // Two joins and two syncs at the start, and this is the sync after the break.
    await until(async () => Number((await syncs()).split("=")[1]) >= 3);
    stalled.resume();
    await near.next({ left: ["late"] });
    expect((await near.call("/present/1/$subscribe")).members).toHaveLength(2);
  });

  test("in silence says so, replaces its connections, and catches up", async () => {
    const { proxy, far, near } = await twoNodes();
    const peer = await far.connect();
    await peer.call("/kept/1/$subscribe");
    proxy.silent = true;
    proxy.stallAll();
    await near.call("/kept/1/publish", { msg: "meanwhile" });
    expect([
      await peer.outcome("/kept/1/publish", {}),
      await peer.outcome("/store", ["get", "k"]),
      await far.ready(),
    ]).toEqual(["unavailable", "unavailable", false]);
    proxy.silent = false;
    await until(() => far.ready());
    expect([await peer.collect(1), await peer.outcome("/store", ["set", "k", 1])])
      .toEqual([["meanwhile"], "ok"]);
  });

  test("lets no write that it gave up on undo a later one", async () => {
    const { redis, proxy, far } = await twoNodes();
    const peer = await far.connect();
    let stalled;
    proxy.onData = (link, _, data) => {
      if (!stalled && data.includes("given up.")) (stalled = link).stall();
    };
    expect(await peer.outcome("/store", ["set", "k", "given up."])).toBe("unavailable");
    await until(async () => await peer.outcome("/store", ["set", "k", "later"]) === "ok");
    const errors = async () => (await redis.info("info", "errorstats")).errorstat_ERR;
    const before = await errors();
    stalled.resume();
    await until(async () => await errors() !== before);
    expect(await peer.call("/store", ["get", "k"])).toBe("later");
  });

  test("is not cut off by a link that is only slow", async () => {
    const { proxy, far, near } = await twoNodes();
    const peer = await far.connect();
    await peer.call("/kept/1/$subscribe");
    const links = proxy.accepted;
    for (const link of proxy.links) link.throttle(200_000);
    await near.call("/kept/1/flood", { count: 1, bytes: 700_000 });
    await peer.collect(1);
    expect(proxy.accepted).toBe(links);
  });

  test("is not ready while only its store is away, or takes no writes", async () => {
    const redis = await keep(startRedis());
    const node = await keep(startNode("bun", "local", redis.url));
    expect(await node.ready()).toBe(true);
    await redis.command("config", "set", "min-replicas-to-write", 1);
    await until(async () => !await node.ready());
    await redis.kill();
    expect(await (await fetch(`${node.url}/readyz`)).text()).toContain("store");
    await redis.start();
    await until(() => node.ready());
  });
});

test("a server that accepts and says nothing stops start-up", async () => {
  using silent = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  const at = `127.0.0.1:${silent.port}`;
  const lines = await Promise.all([
    ...["redis", "rediss", "redis+cluster"].map((kind) => ["--engine", `${kind}://${at}`]),
    ["--engine", `redis+sentinel://${at}/main`],
    ...["postgres", "mysql"].map((kind) => ["--store", `${kind}://user@${at}/db`]),
  ].map((args) => refusal("bun", ...args)));
  for (const line of lines) expect(line).toContain("did not answer");
});
