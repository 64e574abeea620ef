// A removal from another node comes after that node's earlier writes, and before those that await it.
import { expect, test } from "bun:test";
import { proxiedClients, shows } from "../support/clients.ts";
import { Proxy } from "../support/proxy.ts";
import { startCluster } from "../support/redis-sets.ts";
import { endingAfterEach, startNode } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { range } from "../support/wait.ts";

const [keep, clientOf] = [endingAfterEach(), proxiedClients()];
/** So many that each server of a cluster has some. Only the first kind has history and state. */
const [KEPT, OPEN] = ["mine", "open"].map((kind) => range(12).map((n) => `/${kind}/${n}`));
const TOPICS = [...KEPT, ...OPEN];

const REMOVALS = {
  "topic.close": ({ each }) => each("close", {}),
  "connections.close": ({ peer, id }) => peer.call("/connections/close", { filter: { id } }),
};

/** Callers on one node, and a subscriber to `topics` on the `far` one. */
async function twoNodes(topics, nearUrl, farUrl = nearUrl) {
  const [near, far] = [await keep(startNode("bun", nearUrl)), await keep(startNode("bun", farUrl))];
  const peers = await Promise.all(topics.map(() => near.connect()));
  /** Calls an action of each of the first topics, side by side. */
  const each = (action, msg, count = topics.length) =>
    Promise.all(range(count).map((n) => peers[n].call(`${topics[n]}/${action}`, msg)));
  const client = await clientOf({ server: far });
  const subscriptions = topics.map((topic) => client.subscribe(topic));
  await Promise.all(subscriptions.map(({ ready }) => ready));
  const id = client.state.getSnapshot().connection;
  return {
    near,
    far,
    each,
    id,
    remove: (how) => REMOVALS[how]({ each, peer: peers[0], id }),
    /** What each subscription has when it has ended. */
    lastSeen: () =>
      Promise.all(subscriptions.map(async (subscription) => {
        const { events, state } = await shows(subscription, ({ status }) => status === "ended");
        return [...events.map(({ msg }) => msg), ...state.values()];
      })),
  };
}

/** A cluster whose servers reach each other through proxies. */
async function clusterWithBus() {
  const links = new Map();
  const cluster = await keep(startCluster({
    primaries: 3,
    async configure(_, bus) {
      const proxy = await keep(Proxy.open(() => `redis://127.0.0.1:${bus}`));
      // Each packet's header has its sender's id.
      proxy.onData = (link, way, data) =>
        way === "up" && !links.has(link) && links.set(link, data.toString("latin1", 40, 80));
      return [`cluster-announce-bus-port ${proxy.port}`, "cluster-node-timeout 30000"];
    },
  }));
  const [ofCommands] = await cluster.serversOf(await cluster.slotOf("//nodes"));
  const ofTopics = () => [...links].flatMap(([link, id]) => id === ofCommands.id ? [] : link);
  return { url: cluster.url, ofTopics };
}

describeWithRedis("a removal from another node", () => {
  test.each(Object.keys(REMOVALS))("by %s waits for Redis Cluster's slow bus", async (how) => {
    const { url, ofTopics } = await clusterWithBus();
    const { each, remove, lastSeen } = await twoNodes(TOPICS, url);
    for (const link of ofTopics()) link.stall("up");
    await each("set", ["key", "state"], KEPT.length);
    await each("publish", { msg: "event" });
    const resume = () => ofTopics().forEach((link) => link.resume());
    await Promise.all([remove(how), Bun.sleep(150).then(resume)]);
    expect(await lastSeen())
      .toEqual([...KEPT.map(() => ["event", "state"]), ...OPEN.map(() => ["event"])]);
  });

  test("comes before later events on a node of Redis Cluster that was paused", async () => {
    const { url } = await keep(startCluster());
    const { each, far, remove, lastSeen } = await twoNodes(TOPICS, url);
    far.program.child.kill("SIGSTOP");
    await remove("connections.close");
    await each("publish", { msg: "secret" });
    far.program.child.kill("SIGCONT");
    expect((await lastSeen()).flat()).toEqual([]);
  });

  test("that is waiting for a dead node of Redis Cluster is not lost in a stop", async () => {
    const { url } = await keep(startCluster());
    const dead = await keep(startNode("bun", url));
    const { near, each, id, lastSeen } = await twoNodes([KEPT[0]], url);
    await dead.stop("SIGKILL");
    await each("kick-unawaited", id);
    expect(await near.program.stop("SIGTERM")).toBe(0);
    expect(await lastSeen()).toEqual([[]]);
  });

  test("follows an event that comes while the node is comparing the topic with Redis", async () => {
    const redis = await keep(startRedis());
    const proxy = await keep(Proxy.open(() => redis.url));
    const { each, remove, lastSeen } = await twoNodes([OPEN[0]], redis.url, proxy.front(redis.url));
    await new Promise((resolve) => {
      proxy.onData = (link, way, data) =>
        way === "up" && data.includes(`{${OPEN[0]}}:head`) && resolve(link.stall("down"));
    });
    await each("publish", { msg: "event" });
    await remove("topic.close");
    expect(await lastSeen()).toEqual([["event"]]);
  });
});
