import { expect, test } from "bun:test";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import * as v from "valibot";
import { createApp, defineAction, defineTopic, serve } from "topicwire";
import { asyncApi } from "topicwire/asyncapi";
import { testApp } from "topicwire/testing";
import { MemoryStore } from "../../runtime/stores/memory.ts";
import { failure } from "../support/clients.ts";
import { Peer } from "../support/peer.ts";
import { project, start } from "../support/runtimes.ts";
import { range, until } from "../support/wait.ts";

const signals = [];
const routes = {
  "board/_topic.ts": defineTopic({ state: v.number(), load: () => 1 }),
  "ask.ts": defineAction({
    resumable: true,
    async *handle(c) {
      signals.push(c.signal);
      yield signals.length;
      if (c.msg) await new Promise(() => {});
    },
  }),
};
const entriesOf = async (app) => Object.fromEntries(await app.topic("/board").state.entries());

test("advance expires an entry, a stream that nobody reads, and one that has ended", async () => {
  await using world = await testApp({ routes });
  const client = await world.connect();
  const board = client.subscribe("/board");
  await world.app.topic("/board").state.set("a", 1, { ttl: 60_000 });
  await board.ready;
  const [key, unread] = [crypto.randomUUID(), client.stream("/ask", true, { retry: true })];
  await unread.next();
  const first = await Array.fromAsync(client.stream("/ask", false, { key }));
  await client.drop();
  await world.advance(59_000);
  expect([await entriesOf(world.app), signals.at(-2).aborted]).toEqual([{ a: 1 }, false]);
  await world.advance(1000);
  await client.restore();
  expect([board.getSnapshot().state.size, signals.at(-2).aborted]).toEqual([0, true]);
  expect(await failure(unread.next())).toBe("interrupted");
  expect(await Array.fromAsync(client.stream("/ask", false, { key }))).toEqual(first);
  await world.advance(240_000);
  expect(await Array.fromAsync(client.stream("/ask", false, { key }))).toEqual([first[0] + 1]);
});

test("state is listed up to a limit, and a write can be checked without being made", async () => {
  await using world = await testApp({ routes });
  const { state } = world.app.topic("/board");
  await Promise.all([state.set("a", 1), state.set("b", 2), state.validate("c", 3)]);
  expect([...await state.entries()]).toEqual([["a", 1], ["b", 2]]);
  expect((await state.entries({ limit: 1 })).size).toBe(1);
  await expect(state.validate("c", new Set())).rejects.toThrow();
  expect([state.declared, world.app.topic("/none").state.declared]).toEqual([true, false]);
});

test.each(["state", "updatePresence"])("a plugin cannot replace a topic's %s", async (name) => {
  await using world = await testApp({ routes });
  expect(() => world.app.extend("topic", name, () => {})).toThrow("already has");
});

test("AsyncAPI describes state, data and resumable streams", async () => {
  await using world = await testApp({ routes });
  const { channels } = asyncApi(world.app, { title: "a", version: "1" });
  const frames = Object.values(channels.board.messages).map(({ payload }) => payload.properties);
  expect(frames.find(({ type }) => type.const === "state").set.items.items[1]).toEqual({
    type: "number",
  });
  expect(channels["board.subscribe"].messages.reply.payload.properties.msg.properties)
    .toHaveProperty("data");
  expect(channels.ask.messages.packet.payload.properties).toHaveProperty("$stream");
});

/** A store that outlasts its applications. `failing` says which writes fail after they took effect. */
function lastingStore() {
  const memory = new MemoryStore({ historyBytes: 1e6, inUse: () => false });
  const set = memory.set.bind(memory);
  return Object.assign(memory, {
    durable: true,
    set(key, ...rest) {
      if (memory.refusing?.(key)) throw new Error("The disk is full.");
      set(key, ...rest);
      if (memory.failing?.(key)) throw new Error("The answer was lost.");
    },
  });
}

test("an update whose outcome is unknown happens once, even if its mark never got a key", async () => {
  const store = lastingStore();
  const count = (app) =>
    app.once("key", (keyed) => keyed.topic("/board").state.update("n", (n = 0) => n + 1));
  const first = await createApp({ routes, store: () => store });
  Object.assign(store, {
    failing: (key) => key.startsWith("s"),
    refusing: (key) => /^[or]/.test(key),
  });
  expect(await failure(count(first))).toBe("unavailable");
  store.failing = undefined;
  await until(async () => (await entriesOf(first)).n === 1);
  await first.topic("/board").state.set("n", 7);
  await first.stop();
  const second = await createApp({ routes, store: () => store });
  expect([await count(second), await entriesOf(second)]).toEqual([1, { n: 7 }]);
  await second.stop();
});

test("rows of version 1 open, a newer version is refused, and old deletions leave no row", async () => {
  const store = lastingStore();
  store.set("m/board", `{"version":1,"floor":0,"writers":[["w",0]]}`);
  store.set("s/board//1", `{"key":"a","change":3,"json":"5","at":1}`);
  store.set("s/board//2", `{"key":"gone","change":4,"at":1}`);
  store.set("s/board//5", `{"key":"expired","change":5,"json":"5","until":2,"at":1}`);
  const app = await createApp({ routes, store: () => store });
  expect(await entriesOf(app)).toEqual({ a: 5 });
  const { state } = app.topic("/board");
  await Promise.all(range(1500).flatMap((n) => [state.set(`${n}`, n), state.delete(`${n}`)]));
  await until(() => store.list("s", undefined, 2000).length === 1001);
  await app.stop();
  store.set("m/board", `{"version":2}`);
  const later = await createApp({ routes, store: () => store });
  await expect(entriesOf(later)).rejects.toThrow("format 2");
  await later.stop();
});

test("after a restart a subscriber gets only changes and loses old cursors, unless the store has gone back", async () => {
  const [dir, backup] = [project(), project()];
  const restart = async (server, folder = dir) => {
    await server?.stop("SIGTERM");
    return await start("bun", { env: { TOPICWIRE_STORE: `file:${folder}` } });
  };
  const visit = async (server, since) => {
    const peer = await server.connect();
    await peer.call("/board/1/$subscribe", { state: { id: 1, since } });
    return [peer, await peer.next({ type: "state" })];
  };
  let server = await restart();
  await (await server.connect()).call("/board/1/set", ["old", 1]);
  cpSync(dir, backup, { recursive: true, filter: (path) => !/lock/.test(path) });
  const [peer] = await visit(server);
  await peer.call("/board/1/own", ["cursor", "in no file"]);
  await peer.call("/board/1/set", ["later", 1]);
  const { position } = await until(() =>
    peer.all((frame) => frame.position && frame.set?.some(([key]) => key === "later"))[0]
  );
  expect(
    readdirSync(dir).some((name) =>
      /journal/.test(name) && readFileSync(`${dir}/${name}`).includes("in no file")
    ),
  ).toBe(false);

  server = await restart(server);
  await (await server.connect()).call("/board/1/set", ["new", 1]);
  expect((await visit(server, position))[1]).toMatchObject({ replace: "owned", set: [["new", 1]] });
  server = await restart(server, backup);
  await (await server.connect()).call("/board/1/fill", { count: 3 });
  expect((await visit(server, position))[1].replace).toBe("all");
  await server.stop();
});

test("totalStateBytes counts what a topic itself takes, and bounds what is read from the store", async () => {
  const options = {
    routes: { "[id]/_topic.ts": routes["board/_topic.ts"] },
    limits: { totalStateBytes: 100_000 },
  };
  await using world = await testApp(options);
  const outcomes = await Promise.all(
    range(500).map((n) => failure(world.app.topic(`/${n}`).state.set("a", 1))),
  );
  expect(outcomes.indexOf("limit_exceeded")).toBeWithin(50, 200);

  const store = lastingStore();
  const app = await createApp({ ...options, store: () => store });
  for (const id of "abc") {
    await Promise.all(range(500).map((n) => app.topic(`/${id}`).state.set(`${n}`, n)));
  }
  const server = serve(app, { port: 0 });
  const peer = await new Peer().open(server.url);
  const subscribed = [];
  for (const id of "abc") {
    subscribed.push(await peer.outcome(`/${id}/$subscribe`, { state: { id: 1 } }));
  }
  expect(subscribed).toEqual(["ok", "ok", "unavailable"]);
  await app.stop();
});

test("entries that expired while the server was down make room for the first write", async () => {
  const store = lastingStore();
  store.set("s/board//1", `{"key":"old","change":1,"json":"5","until":2,"at":1}`);
  const app = await createApp({ routes, store: () => store, limits: { stateKeys: 1 } });
  await app.topic("/board").state.set("new", 1);
  expect(await entriesOf(app)).toEqual({ new: 1 });
  await app.stop();
});

test("an owned entry that went ahead of a reply is replaced after a restart", async () => {
  const env = { TOPICWIRE_STORE: `sqlite:${project()}/a.db` };
  const [first, request] = [await start("bun", { env }), { state: { id: 1 } }];
  const peer = await first.connect();
  await peer.call("/board/1/$subscribe", request);
  await (await first.connect()).call("/board/1/fill", { count: 5, bytes: 3000 });
  await peer.call("/board/1/own", ["cursor", 1]);
  await first.stop();
  const second = await start("bun", { env });
  const back = await second.connect();
  request.state.since = peer.all((frame) => frame.position).at(-1).position;
  await back.call("/board/1/$subscribe", request);
  expect((await back.next({ type: "state" })).replace).toBeString();
  await second.stop();
});

test("after a restart on a store that lasts, a stream's key does not start it again", async () => {
  const env = { TOPICWIRE_STORE: `sqlite:${project()}/a.db` };
  const [outcomes, $stream] = [[], { key: crypto.randomUUID() }];
  for (const _ of "12") {
    const server = await start("bun", { env });
    outcomes.push(await (await server.connect()).outcome("/answer/1/ask", {}, { $stream }));
    await server.stop();
  }
  expect(outcomes).toEqual(["ok", "interrupted"]);
});

test("a stream that has ended does not keep its packet", async () => {
  const messages = [];
  const ask = defineAction({
    resumable: true,
    async *handle(c) {
      messages.push(new WeakRef(c.msg));
      c.signal.addEventListener("abort", () => c.msg);
      yield 1;
    },
  });
  await using world = await testApp({ routes: { "ask.ts": ask } });
  const client = await world.connect();
  for (const _ of range(20)) await Array.fromAsync(client.stream("/ask", {}, { retry: true }));
  // The collector scans the stack conservatively, so a few may stay.
  await until(() => (Bun.gc(true), messages.filter((each) => each.deref()).length < 5));
});
