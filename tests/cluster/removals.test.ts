// On Redis Cluster, a removal and the events before it reach a node by different servers.
import { expect, test } from "bun:test";
import { proxiedClients, shows } from "../support/clients.ts";
import { startCluster } from "../support/redis-sets.ts";
import { endingAfterEach, startNode } from "../support/scene.ts";
import { describeWithRedis } from "../support/services.ts";
import { range } from "../support/wait.ts";

const [keep, clientOf] = [endingAfterEach(), proxiedClients()];
/** Kinds of packet on the cluster's bus. */
const [PUBLISH, NONE] = [4, -1];
/** So many that each server has some. */
const TOPICS = range(8).map((n) => `/mine/${n}`);

const REMOVALS = {
  "topic.close": (peer) => Promise.all(TOPICS.map((topic) => peer.call(`${topic}/close`, {}))),
  "connections.close": (peer, id) => peer.call("/connections/close", { filter: { id } }),
};

describeWithRedis("Redis Cluster", () => {
  test.each(Object.keys(REMOVALS))(
    "%s follows the writes that a node has yet to hear",
    async (how) => {
      const cluster = await keep(startCluster({ configure: () => ["enable-debug-command yes"] }));
      const drop = (kind) =>
        Promise.all(
          cluster.servers.map((each) => each.command("debug", "drop-cluster-packet-filter", kind)),
        );
      const [near, far] = [
        await keep(startNode("bun", cluster.url)),
        await keep(startNode("bun", cluster.url)),
      ];
      const [peer, client] = [await near.connect(), await clientOf({ server: far })];
      const subscriptions = TOPICS.map((topic) => client.subscribe(topic));
      await Promise.all(subscriptions.map(({ ready }) => ready));
      await drop(PUBLISH);
      await Promise.all(TOPICS.map((topic) => peer.call(`${topic}/publish`, { msg: "last" })));
      await Promise.all(TOPICS.map((topic) => peer.call(`${topic}/set`, ["key", "last"])));
      await drop(NONE);
      await REMOVALS[how](peer, client.state.getSnapshot().connection);
      for (const each of subscriptions) {
        const { events, state } = await shows(each, ({ status }) => status === "ended");
        expect([events.map(({ msg }) => msg), state.get("key")]).toEqual([["last"], "last"]);
      }
    },
  );
});
