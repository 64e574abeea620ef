import { expect, test } from "bun:test";
import { Proxy } from "../support/proxy.ts";
import { inStep, startCluster, withSentinels } from "../support/redis-sets.ts";
import { endingAfterEach, startNode } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();
const [OK, UNAVAILABLE] = [["ok", "ok"], ["unavailable", "unavailable"]];

/** Starts a node. Gives a function that writes through its engine and to its store. */
async function writerAt(url) {
  const node = await keep(startNode("bun", url));
  const [a, b] = [await node.connect(), await node.connect()];
  return () =>
    Promise.all([a.outcome("/kept/1/publish", {}), b.outcome("/store", ["set", "k", 1])]);
}

/** With Sentinel's usual patience, so that only the test causes failovers. */
async function patientSentinels(options) {
  const set = await keep(withSentinels(options));
  await set.sentinels[0].command("sentinel", "set", "main", "down-after-milliseconds", 30_000);
  return set;
}

const succeeds = (write) => until(async () => String(await write()) === String(OK), "a write");

describeWithRedis("with no option in the URL", () => {
  test("behind Sentinel, writes need a replica whose link is silent or cut, but not a dead one", async () => {
    let link;
    const upstream = async ({ url }) => (link = await keep(Proxy.open(() => url))).port;
    // Left to itself, Sentinel would point the replica past the proxy.
    const lines = ["rename-command SLAVEOF ''"];
    const { url, servers: [, replica], sentinels } = await patientSentinels({ upstream, lines });
    const [write, careless] = await Promise.all([
      writerAt(url),
      writerAt(`${url}?replicas=0&prefix=b`),
    ]);
    expect(await write()).toEqual(OK);
    link.stallAll();
    expect([await write(), await careless()]).toEqual([UNAVAILABLE, OK]);
    await until(async () => (await sentinels[0].command("sentinel", "replicas", "main")).length);
    link.block();
    expect(await write()).toEqual(UNAVAILABLE);
    await replica.kill();
    await succeeds(write);
  });

  test("after a failover, writes go on without a replica, and need the next one that comes", async () => {
    const set = await patientSentinels();
    const [old, promoted] = set.servers;
    const write = await writerAt(set.url);
    await set.failOver();
    await until(() => set.sentinels[0].program.stdout.includes("+switch-master"));
    await old.kill();
    await succeeds(write);
    const replica = await keep(startRedis([`replicaof 127.0.0.1 ${promoted.port}`]));
    await inStep(promoted);
    replica.program.child.kill("SIGSTOP");
    expect(await write()).toEqual(UNAVAILABLE);
  });

  test("in a cluster, writes need a replica that hangs or is cut off, but not a dead one", async () => {
    const cluster = await keep(startCluster({ primaries: 1, replicas: 1 }));
    const [primary, replica] = cluster.servers;
    await primary.command("config", "set", "cluster-node-timeout", 60_000);
    const write = await writerAt(cluster.url);
    expect(await write()).toEqual(OK);
    await until(async () => (await cluster.serversOf(0)).length > 1);
    replica.program.child.kill("SIGSTOP");
    expect(await write()).toEqual(UNAVAILABLE);
    replica.program.child.kill("SIGCONT");
    await replica.command("config", "set", "masterauth", "wrong", "masteruser", "nobody");
    await primary.command("client", "kill", "type", "replica");
    expect(await write()).toEqual(UNAVAILABLE);
    await replica.kill();
    await succeeds(write);
  });
});
