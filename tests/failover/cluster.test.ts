import { expect, test } from "bun:test";
import { slotOf } from "../../runtime/drivers/redis/slots.ts";
import { Proxy } from "../support/proxy.ts";
import { startCluster } from "../support/redis-sets.ts";
import { freePort, makeCertificate, project, refusal, RUNTIMES } from "../support/runtimes.ts";
import {
  endingAfterEach,
  faultsOf,
  keepWriting,
  NO_FAULTS,
  startNode,
  wholeHistory,
} from "../support/scene.ts";
import { describeWithRedis } from "../support/services.ts";
import { range, until } from "../support/wait.ts";

const keep = endingAfterEach();
const readLog = async (peer, name) =>
  (await peer.call("/log", [name, "read", { limit: 100_000 }])).map(({ value }) => value);

describeWithRedis("on a Redis Cluster", () => {
  test("a write whose reply is lost is not sent again", async () => {
    const proxies = [];
    const cluster = await keep(startCluster({
      async configure(port) {
        const proxy = await keep(Proxy.open(() => `redis://127.0.0.1:${port}`));
        proxies.push(proxy);
        return [`cluster-announce-port ${proxy.port}`];
      },
    }));
    const node = await keep(startNode("bun", `redis+cluster://127.0.0.1:${proxies[0].port}`));
    const peer = await node.connect();
    for (const write of [["/kept/1/publish", { msg: "once" }], ["/log", ["a", "append", "once"]]]) {
      let marked;
      for (const proxy of proxies) {
        proxy.onData = (link, way, data) => {
          if (way === "up" && data.includes("once")) marked ??= link;
          if (way === "down" && link === marked) link.cut();
        };
      }
      expect(await peer.outcome(...write)).toBe("unavailable");
      // The store has a connection of its own, and a node's readiness is a moment old.
      await until(async () =>
        await node.ready() && await peer.outcome("/store", ["has", "k"]) === "ok"
      );
    }
    expect([await wholeHistory(peer, "/kept/1"), await readLog(peer, "a")]).toEqual([["once"], [
      "once",
    ]]);
    for (const tag of ["a", "/kept/é😀", "topicwire:store"]) {
      expect(slotOf(`x:{${tag}}:y`)).toBe(await cluster.slotOf(tag));
    }
  });

  test("while the store's slot moves, each answer is right or unavailable", async () => {
    const cluster = await keep(startCluster());
    // A plain URL, as a hosted cluster has.
    const node = await keep(startNode("deno", cluster.servers[0].url));
    const peers = await Promise.all(range(4).map(() => node.connect()));
    const [peer] = peers;
    await peer.call("/store", ["set", "k", "first"]);
    await peer.call("/log", ["a", "append", 1]);
    const questions = [
      ["/store", ["get", "k"], "first"],
      ["/store", ["setIfAbsent", "k", "second"], false],
      ["/store", ["list", "k"], [{ key: "k", value: "first" }]],
      ["/log", ["a", "read"], [{ offset: 1, value: 1 }]],
    ];
    const askAll = () =>
      Promise.all(questions.map(async ([route, msg, right], n) => {
        const frame = await peers[n].ask(route, msg);
        if (frame.error?.code !== "unavailable") expect(frame.msg).toEqual(right);
        return !frame.error;
      }));
    const move = await cluster.beginMove(await cluster.slotOf("topicwire:store"));
    expect(await askAll()).not.toContain(false);
    while (await move.step(2)) await askAll();
    expect(await askAll()).not.toContain(false);
    await move.finish();
    expect(await askAll()).not.toContain(false);
  });

  test("a database's number is refused, because two applications would share database 0", async () => {
    const { url, servers: [server] } = await keep(startCluster({ primaries: 1 }));
    const refusals = await Promise.all([
      refusal("bun", "--store", `${url}/1`),
      refusal("bun", "--store", url, "--engine", `${url}?db=1`),
      refusal("bun", "--store", `${server.url}/1`),
    ]);
    expect(refusals).toEqual(range(3).map(() => expect.stringContaining("not database 1")));
  });

  test("a plain URL follows one shard's failover, and a moving slot leaves the node ready", async () => {
    const cluster = await keep(startCluster({ primaries: 1, replicas: 1 }));
    const node = await keep(startNode("bun", cluster.servers[0].url));
    const peer = await node.connect();
    await cluster.servers[1].command("cluster", "failover");
    await until(async () => (await cluster.primaries())[0] === cluster.servers[1]);
    await until(async () => await peer.outcome("/kept/1/publish", {}) === "ok");

    const two = await keep(startCluster());
    const other = await keep(startNode("bun", two.url));
    const watcher = await other.connect();
    for (const topic of ["/open/1", "/kept/1"]) {
      await watcher.call(`${topic}/$subscribe`);
      await two.beginMove(await two.slotOf(topic));
    }
    const outcomes = [
      await watcher.outcome("/open/1/publish", {}),
      await watcher.outcome("/kept/1/publish", {}),
    ];
    expect([...outcomes, await other.ready()]).toEqual(["ok", "unavailable", true]);
  });

  test("publishes that are not awaited keep their order while their slot moves to and fro", async () => {
    const cluster = await keep(startCluster());
    const node = await keep(startNode("bun", cluster.url));
    const [watcher, slot] = [await node.connect(), await cluster.slotOf("/long/1")];
    await watcher.call("/long/1/$subscribe");
    const flood = (n) => ["/long/1/flood", { from: n * 20, count: 20 }];
    const writer = keepWriting(await node.connect(), flood);
    for (const _ of range(6)) {
      await writer.progress(3);
      const move = await cluster.beginMove(slot);
      await move.step();
      await move.finish();
      await cluster.settled();
    }
    const published = (await writer.stop()).flatMap((n) => range(20).map((i) => n * 20 + i));
    const kept = (await wholeHistory(watcher, "/long/1")).map(({ n }) => n);
    expect(faultsOf(published, kept)).toEqual(NO_FAULTS);
    expect((await watcher.collect(kept.length)).map(({ n }) => n)).toEqual(kept);
  });

  test("a planned failover loses nothing, and nor does a primary that hangs", async () => {
    const cluster = await keep(startCluster({ primaries: 3, replicas: 1 }));
    const slot = await cluster.slotOf("/long/1");
    const nodes = await keep(Promise.all(
      [startNode("bun", cluster.url), startNode("deno", cluster.url)],
    ));
    const publish = (from) => (n) => ["/long/1/publish", { msg: from + n }];
    const planned = keepWriting(await nodes[0].connect(), publish(0));
    await planned.progress();
    // A replica is listed only once the others have heard that it has something.
    const [first, second] = await until(async () => {
      const servers = await cluster.serversOf(slot);
      return servers.length > 1 && servers;
    }, "the slot's replica");
    await second.command("cluster", "failover");
    await until(async () => (await cluster.serversOf(slot))[0] === second);
    await planned.progress();
    const published = await planned.stop();
    await cluster.settled();

    const sudden = keepWriting(await nodes[1].connect(), publish(1e6));
    await sudden.progress();
    second.program.child.kill("SIGSTOP");
    await until(async () => !await nodes[1].ready());
    await until(async () => (await first.info()).role === "master");
    second.program.child.kill("SIGCONT");
    await sudden.progress();
    published.push(...(await sudden.stop()).map((n) => 1e6 + n));
    await until(() => nodes[0].ready());
    const kept = await wholeHistory(await nodes[0].connect(), "/long/1");
    expect(faultsOf(published, kept)).toEqual(NO_FAULTS);
  });

  test.each(RUNTIMES)("on %s, a certificate needs only the name in the URL", async (runtime) => {
    const [dir, ports] = [makeCertificate(project(), "DNS:localhost"), []];
    await keep(startCluster({
      configure() {
        ports.push(freePort());
        const files = [`tls-cert-file ${dir}/cert.pem`, `tls-key-file ${dir}/key.pem`];
        const tls = [`tls-ca-cert-file ${dir}/cert.pem`, "tls-auth-clients no", "tls-cluster yes"];
        return [`tls-port ${ports.at(-1)}`, ...files, ...tls];
      },
    }));
    const url = (host) => `rediss+cluster://${host}:${ports[0]}?ca=${dir}/cert.pem`;
    const peer = await (await keep(startNode(runtime, url("localhost")))).connect();
    for (const n of range(8)) await peer.call(`/kept/${n}/publish`, {});
    expect(await refusal(runtime, "--engine", url("127.0.0.1"))).toMatch(/altnames|certificate/);
  });
});
