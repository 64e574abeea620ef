import { expect, test } from "bun:test";
import { failure, proxiedClients, shows } from "../support/clients.ts";
import { Proxy } from "../support/proxy.ts";
import { endingAfterEach, startNode } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();
const clientOf = proxiedClients();
const HASH = "topicwire:{/board/1}:state";
const comesTo = (subscription, map) =>
  shows(subscription, ({ state }) => Bun.deepEquals(Object.fromEntries(state), map));

/** Two nodes, of which `far` reaches Redis through a proxy. `near` is a peer of the other. */
async function twoNodes() {
  const redis = await keep(startRedis());
  const proxy = await keep(Proxy.open(() => redis.url));
  const [node, far] = await keep(
    Promise.all([startNode("bun", redis.url), startNode("bun", proxy.front(redis.url))]),
  );
  return { redis, proxy, node, far, near: await node.connect() };
}

describeWithRedis("live state on Redis", () => {
  test("a node that was cut off catches up, and a removed subscriber sees nothing of it", async () => {
    const { proxy, far, near } = await twoNodes();
    await near.call("/board/1/fill", { count: 2500 });
    const [board, removed] = [
      await clientOf({ server: far }),
      await clientOf({ server: far, path: "/?user=removed" }),
    ]
      .map((client) => client.subscribe("/board/1"));
    await Promise.all([board.ready, removed.ready]);
    const changes = [];
    board.onState((change) => changes.push(change));
    proxy.block();
    await near.call("/connections/unsubscribe", { filter: { user: "removed" }, topic: "/board/1" });
    await near.call("/board/1/set", ["secret", 1]);
    await near.call("/board/1/delete", "7");
    proxy.reachable = true;
    await until(() => changes.length > 0);
    expect(changes).toEqual([{ set: [["secret", 1]], deleted: ["7"] }]);
    expect((await shows(removed, ({ status }) => status === "ended")).state.has("secret")).toBe(
      false,
    );
  });

  test("when Redis loses writes and gives their versions to others, every copy is replaced", async () => {
    const { redis, proxy, far, near } = await twoNodes();
    const [here, away] = [await clientOf({ server: far }), await clientOf({ server: far })];
    const boards = [here, away].map((client) => client.subscribe("/board/1"));
    await near.call("/board/1/set", ["kept", 1]);
    await redis.command("copy", HASH, "before");
    await near.call("/board/1/set", ["lost", 1]);
    for (const board of boards) await comesTo(board, { kept: 1, lost: 1 });
    await away.offline(async () => {
      proxy.block();
      await redis.command("copy", "before", HASH, "replace");
      for (const key of "ab") await near.call("/board/1/set", [key, 1]);
      proxy.reachable = true;
      await comesTo(boards[0], { kept: 1, a: 1, b: 1 });
    });
    await comesTo(boards[1], { kept: 1, a: 1, b: 1 });
    expect(await redis.command("pttl", HASH)).toBe(-1);
  });

  test("when a node dies, its owners' entries go, and its streams are interrupted", async () => {
    const { redis, node, far, near } = await twoNodes();
    const nodes = [far];
    const [owner, watcher] = [
      await clientOf({ server: { nodes } }),
      await clientOf({ server: node }),
    ];
    const board = watcher.subscribe("/board/1");
    const stream = owner.stream("/answer/1/ask", { wait: true }, { retry: true });
    for (const _ of "12") await stream.next();
    await owner.subscribe("/board/1").ready;
    await owner.call("/board/1/own", ["cursor", 1]);
    await comesTo(board, { cursor: 1 });
    nodes[0] = node;
    await far.stop("SIGKILL");
    expect(await failure(stream.next())).toBe("interrupted");
    await comesTo(board, {});
    expect(await near.call("/board/1/entries")).toEqual({});
    expect(await redis.command("pttl", HASH)).toBeGreaterThan(0);
  });

  test("while pub/sub is silent, a reply still comes after its event and its change", async () => {
    const { proxy, far, near } = await twoNodes();
    const peer = await far.connect();
    let listening;
    proxy.onData = (link, way, data) =>
      way === "up" && /subscribe/i.test(data) && (listening = link);
    await peer.call("/kept/1/$subscribe");
    await peer.call("/board/1/$subscribe", { state: { id: 1 } });
    listening.stall("down");
    await near.call("/board/1/set", ["other", 1]);
    await peer.call("/board/1/set", ["mine", 1]);
    expect(peer.frames.flatMap(({ set }) => set ?? [])).toContainEqual(["mine", 1]);
    await peer.call("/kept/1/publish", { msg: "mine" });
    expect(peer.events()).toEqual(["mine"]);
  });
});
