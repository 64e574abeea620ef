import { expect, test } from "bun:test";
import { proxiedClients, shows } from "../support/clients.ts";
import { V1 } from "../support/peer.ts";
import { limits } from "../support/runtimes.ts";
import { range, unique, until } from "../support/wait.ts";

const mapOf = (subscription) => Object.fromEntries(subscription.getSnapshot().state);
const comesTo = (subscription, map) =>
  shows(subscription, ({ state }) => Bun.deepEquals(Object.fromEntries(state), map));

export function state({ connect, server, start }) {
  const clientOf = proxiedClients(server);

  async function scene(options) {
    const [topic, peer, client] = [`/board/${unique()}`, await connect(), await clientOf(options)];
    return {
      topic,
      peer,
      client,
      act: (action, msg, rest) => peer.call(`${topic}/${action}`, msg, rest),
    };
  }

  test("a subscriber gets the map and then its changes, and a snapshot that is kept stays", async () => {
    const { topic, client, act } = await scene();
    const odd = ["", "__proto__", "\ud800\0\n"];
    for (const key of ["a", ...odd]) await act("set", [key, { n: 1 }]);
    const board = client.subscribe(topic);
    const changes = [];
    board.onState((change) => changes.push(change));
    expect(board.getSnapshot().state.size).toBe(0);
    await board.ready;
    const first = board.getSnapshot().state;
    expect([...first.keys()].sort()).toEqual(["a", ...odd].sort());
    await act("set", ["b", null]);
    await shows(board, ({ state }) => state.has("b"));
    await act("delete", odd);
    const { state } = await comesTo(board, { a: { n: 1 }, b: null });
    expect([first.size, first.has("b"), state.get("a") === first.get("a")]).toEqual([
      4,
      false,
      true,
    ]);
    expect(changes[0].set).toHaveLength(4);
    expect(changes[1]).toEqual({ set: [["b", null]], deleted: [] });
    expect(changes.flatMap(({ deleted }) => deleted).sort()).toEqual(odd.toSorted());
    expect([await act("get", "a"), await act("get", ""), await act("entries")])
      .toEqual([{ n: 1 }, undefined, mapOf(board)]);
  });

  test("updates are atomic, whoever makes them", async () => {
    const { topic, act } = await scene();
    const peers = [await connect(), await connect(), await connect(), await connect()];
    const results = await Promise.all(peers.flatMap((peer) =>
      range(25).map(() => {
        const id = unique();
        peer.send({ route: `${topic}/add`, msg: "n", id });
        return peer.answer(id);
      })
    ));
    expect(results.map(({ msg }) => msg).sort((a, b) => a - b)).toEqual(
      range(100).map((n) => n + 1),
    );
    expect(await act("update", ["n", "deletes"])).toBeUndefined();
    expect(await act("entries")).toEqual({});
  });

  test("a bad write gets a named error, and changes nothing", async () => {
    const { topic, peer, act } = await scene();
    await act("set", ["a", 1]);
    for (
      const [action, msg, code] of [
        ["set", ["a", "bad"], "internal"],
        ["set", ["a"], "internal"],
        ["set", [5, 1], "internal"],
        ["set", ["a", 2, { ttl: 0 }], "internal"],
        ["set", ["é".repeat(257), 1], "limit_exceeded"],
        ["set", ["b", 1, { owner: "nobody" }], "not_subscribed"],
        ["own", ["b", 1], "not_subscribed"],
        ["update", ["a", "refuses"], "refused"],
        ["update", ["a", "invalid"], "internal"],
        ["update", ["a", "waits"], "internal"],
      ]
    ) {
      expect([action, msg, await peer.outcome(`${topic}/${action}`, msg)]).toEqual([
        action,
        msg,
        code,
      ]);
    }
    await act("$subscribe");
    expect(await peer.outcome(`${topic}/own`, ["a", 2])).toBe("conflict");
    expect(await act("entries")).toEqual({ a: 1 });
    expect(await peer.outcome("/open/1/get-state")).toBe("internal");
  });

  test("past a limit only a write that grows is refused", async () => {
    const peer =
      await (await start(limits({ stateKeys: 3, stateBytes: 3000, totalStateBytes: 5000 })))
        .connect();
    const refusal = async (board, ...msg) =>
      /limit (\w+)/.exec((await peer.ask(`/board/${board}/set`, msg)).error?.message)?.[1];
    await peer.call("/board/1/fill", { count: 3, bytes: 800 });
    expect(await refusal(1, "new", 1)).toBe("stateKeys");
    expect(await refusal(1, "0", "x".repeat(1100))).toBe("stateBytes");
    expect(await refusal(1, "0", "y".repeat(800))).toBeUndefined();
    await peer.call("/board/1/$subscribe", { state: { id: 1 } });
    expect(await refusal(2, "0", "x".repeat(2500))).toBe("totalStateBytes");
    await peer.call("/board/1/delete", ["1", "2"]);
    expect(await refusal(2, "0", "x".repeat(2500))).toBeUndefined();
  });

  test("an entry goes with its owner, unless a later set has given it another or none", async () => {
    const { topic, peer, client, act } = await scene();
    const [board, other] = [client.subscribe(topic), await connect()];
    for (const each of [peer, other]) await each.call(`${topic}/$subscribe`);
    for (const key of ["cursor", "taken", "kept", "counted"]) await act("own", [key, 1]);
    await other.call(`${topic}/own`, ["taken", 2]);
    await other.call(`${topic}/set`, ["kept", 2]);
    await other.call(`${topic}/add`, "counted");
    await other.call(`${topic}/set`, ["given", 2, { owner: peer.id }]);
    await comesTo(board, { cursor: 1, taken: 2, kept: 2, counted: 2, given: 2 });
    await act("$unsubscribe");
    await comesTo(board, { taken: 2, kept: 2 });
    other.socket.cut();
    await comesTo(board, { kept: 2 });
  });

  test("an expiry reaches subscribers as a deletion, and an update keeps it", async () => {
    const { topic, client, act } = await scene();
    const board = client.subscribe(topic);
    await board.ready;
    const deleted = [];
    board.onState((change) => deleted.push(...change.deleted));
    await client.call(`${topic}/set`, ["n", 1, { ttl: 700 }]);
    await client.call(`${topic}/add`, "n");
    await client.call(`${topic}/set`, ["saved", 1, { ttl: 500 }]);
    await client.call(`${topic}/set`, ["saved", 2]);
    await until(() => deleted.includes("n"));
    expect([mapOf(board), await act("entries")]).toEqual([{ saved: 2 }, { saved: 2 }]);
  });

  test("a keyed packet that runs again makes each of its writes once", async () => {
    const { topic, peer, act } = await scene();
    const key = crypto.randomUUID();
    expect(await peer.outcome(`${topic}/add-then-fail`, true, { key })).toBe("failed");
    for (const write of [["later", 1], ["name", "second"], ["n", 10]]) await act("set", write);
    expect(await (await connect()).call(`${topic}/add-then-fail`, false, { key })).toEqual([1, 2]);
    expect(await act("entries")).toEqual({ later: 1, name: "second", n: 10 });
  });

  test("one that returns is sent what has changed, or after too many deletions a whole map", async () => {
    const { topic, client, act } = await scene();
    await act("fill", { count: 1500 });
    const board = client.subscribe(topic);
    const sizes = new Set();
    board.subscribe(({ state }) => sizes.add(state.size));
    await board.ready;
    const before = client.received;
    await client.offline(() => act("set", ["new", 1]).then(() => act("delete", "0")));
    await shows(board, ({ state }) => state.has("new") && !state.has("0"));
    expect(client.received - before).toBeLessThan(2000);
    const changes = [];
    board.onState((change) => changes.push(change));
    await client.offline(() => act("delete", range(1200).map(String)));
    await shows(board, ({ state }) => state.size === 301);
    expect([...sizes]).toEqual([0, 1500, 301]);
    expect(changes.map(({ set, deleted }) => [set.length, deleted.length])).toEqual([[0, 1199]]);
  });

  test("a position of another map, or none at all, gets the whole map", async () => {
    const { topic, act } = await scene();
    await act("set", ["a", 1]);
    for (const since of ["other.1", "x.1.y.1", "nonsense"]) {
      const peer = await connect();
      await peer.call(`${topic}/$subscribe`, { state: { id: 1, since } });
      expect(await peer.next({ type: "state" })).toMatchObject({ replace: "all", set: [["a", 1]] });
    }
  });

  test("one that is behind gets only the newest values, and its own writes ahead of their replies", async () => {
    const { topic, act } = await scene();
    const slow = await connect("/", V1);
    await slow.call(`${topic}/$subscribe`, { state: { id: 1 } });
    const frames = () => slow.all({ type: "state" });
    const latest = (key) =>
      frames().flatMap(({ set }) => set).findLast(([name]) => name === key)?.[1];
    for (const n of range(12)) await act("set", ["big", `${n}`.padEnd(3000)]);
    for (const action of ["set", "set-from-afar"]) {
      const reply = await slow.ask(`${topic}/${action}`, [action, 1]);
      const ahead = slow.frames.slice(0, slow.frames.indexOf(reply));
      expect(ahead.flatMap(({ set }) => set ?? [])).toContainEqual([action, 1]);
    }
    slow.send({ route: "/$ack", msg: { state: frames().length } });
    await until(() => latest("big")?.trim() === "11");
    expect(frames().filter(({ set }) => set[0]?.[0] === "big").length).toBeLessThanOrEqual(3);
  });

  test("one that is behind gets every key in turn, however often the first ones change", async () => {
    const { topic, act } = await scene();
    const slow = await connect("/", V1);
    await slow.call(`${topic}/$subscribe`, { state: { id: 1 } });
    const frames = () => slow.all({ type: "state" });
    for (const round of range(30)) {
      await act("fill", { count: 12, bytes: 2100 + round });
      await until(() => frames().length > round);
      slow.send({ route: "/$ack", msg: { state: 1 } });
    }
    const late = frames().flatMap(({ set }) => set).filter(([, value]) => value.length > 2100);
    expect(new Set(late.map(([key]) => key)).size).toBe(12);
  });

  test("a live subscriber is sent many deletions as such, and its own writes once", async () => {
    const { topic, client, act } = await scene();
    await act("fill", { count: 2500, bytes: 100 });
    const board = client.subscribe(topic);
    await board.ready;
    const before = client.received;
    await client.call(`${topic}/delete`, range(1100).map(String));
    expect(board.getSnapshot().state.size).toBe(1400);
    await client.call(`${topic}/set`, ["large", "x".repeat(50_000)]);
    await act("set", ["last", 1]);
    await shows(board, ({ state }) => state.has("last"));
    expect(client.received - before).toBeLessThan(90_000);
  });

  test("a repeat's answer, and an error, come after the writes too", async () => {
    const { topic, act } = await scene();
    const [slow, key] = [await connect(), crypto.randomUUID()];
    await slow.call(`${topic}/$subscribe`, { state: { id: 1 } });
    const has = (name) => slow.frames.some(({ set }) => set?.some(([each]) => each === name));
    await act("fill", { count: 5, bytes: 3000 });
    await act("add", "counted", { key });
    await slow.call(`${topic}/get`, "counted");
    await slow.call(`${topic}/add`, "counted", { key });
    expect(has("counted")).toBe(true);
    await slow.ask(`${topic}/add-then-fail`, true);
    expect(has("name")).toBe(true);
  });

  test("an owner that leaves during a new topic's first write leaves nothing", async () => {
    const watcher = await connect();
    for (const topic of range(6).map(() => `/board/${unique()}`)) {
      const owner = await connect();
      await owner.call(`${topic}/$subscribe`);
      owner.send({ route: `${topic}/own`, msg: ["cursor", 1] });
      owner.socket.close();
      await until(async () => await watcher.call("/app/count", topic) === 0);
      await until(async () => !await watcher.call(`${topic}/get`, "cursor"));
    }
  });

  test("a map may be larger than backlogBytes, and acknowledgements are outside the rate", async () => {
    const server = await start(limits({ backlogBytes: 40_000, packetsPerSecond: 2 }));
    const [writer, reader] = [await clientOf({ server }), await clientOf({ server })];
    const states = () => [writer, reader].map((client) => client.state.getSnapshot());
    const before = states();
    const own = writer.subscribe("/board/1");
    await own.ready;
    await writer.call("/board/1/fill", { count: 200, bytes: 1000 });
    expect(own.getSnapshot().state.size).toBe(200);
    const board = reader.subscribe("/board/1");
    await board.ready;
    expect(board.getSnapshot().state.size).toBe(200);
    expect(states()).toEqual(before);
  });

  test("subscriptions of one client share a copy, and one that the server makes gets it too", async () => {
    const { topic, client, act } = await scene({ bytes: true });
    const value = { bytes: new Uint8Array([1]), $binary: "AQ==" };
    await client.call(`${topic}/set`, ["a", value]);
    const [gone, kept] = [client.subscribe(topic), client.subscribe(topic)];
    gone.unsubscribe();
    await kept.ready;
    const late = client.subscribe(topic);
    await late.ready;
    expect(late.getSnapshot().state).toBe(kept.getSnapshot().state);
    expect(mapOf(late)).toStrictEqual({ a: value });

    const other = await clientOf();
    const made = new Promise(other.onSubscribed);
    await act("join", other.state.getSnapshot().connection);
    await (await made).ready;
    expect(mapOf(await made)).toEqual({ a: { bytes: { $binary: "AQ==" }, $binary: "AQ==" } });
  });

  test("a client that has not asked for state is sent none", async () => {
    const { peer, act } = await scene();
    await act("$subscribe");
    await act("set", ["a", 1]);
    await act("publish", { msg: "after" });
    await peer.collect(1);
    expect(peer.all({ type: "state" })).toEqual([]);
  });
}
