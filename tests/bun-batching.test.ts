// On Bun, a turn's messages are handled together, and long non-ASCII text goes out by `publish`.
import { afterEach, expect, test } from "bun:test";
import { AsyncLocalStorage } from "node:async_hooks";
import { createApp, defineAction, defineTopic, serve } from "../mod.ts";
import { native } from "../runtime/protocols/mod.ts";
import { Peer, V1 } from "./support/peer.ts";
import { range, until } from "./support/wait.ts";

const WIDE = "世界 🌍".repeat(400);
const apps = [];
afterEach(() => Promise.all(apps.splice(0).map((app) => app.stop())));

async function start(routes, limits = {}) {
  const app = await createApp({ routes: { "[id]/_topic.ts": defineTopic({}), ...routes }, limits });
  apps.push(app);
  const listen = async () => (await serve(app, { port: 0 })).url;
  const url = await listen();
  async function join(topic, options = V1, at = url) {
    const peer = await new Peer().open(at, options);
    await peer.call(`${topic}/$subscribe`);
    return peer;
  }
  return { app, listen, join };
}

test.each([false, true])(
  "a burst for a handler that only awaits promises does not pile up (concurrent: %p)",
  async (concurrent) => {
    async function handle(c) {
      for (const _ of range(20)) await null;
      return c.msg;
    }
    const limits = { queuedBytes: 10, concurrentRequests: 1 };
    const { join } = await start({ "work.ts": defineAction({ concurrent, handle }) }, limits);
    const peer = await join("/a");
    peer.socket.together(() =>
      range(50).forEach((id) => peer.send({ route: "/work", id, msg: id }))
    );
    await peer.answer(49);
    expect(peer.frames.slice(2).map(({ msg }) => msg)).toEqual(range(50));
  },
);

test("bursts of any size are handled in order, and before the close that follows them", async () => {
  const seen = [];
  const note = defineAction({ handle: (c) => void seen.push(c.meta.n) });
  const { app, join } = await start({ "note.ts": note });
  app.on("connection.closed", ({ code }) => seen.push(code));
  for (const bytes of [1, 40_000]) {
    const peer = await join("/a");
    peer.socket.together(() => {
      for (const n of range(30)) peer.send({ route: "/note", msg: "x".repeat(bytes), n });
      peer.socket.close(1000);
    });
    await until(() => seen.includes(1000));
    expect(seen.splice(0)).toEqual([...range(30), 1000]);
  }
});

test("a held packet does not run in an async context that another handler has set", async () => {
  const context = new AsyncLocalStorage();
  const { app, join } = await start({
    "enter.ts": defineAction({ handle: () => context.enterWith("entered") }),
    "read.ts": defineAction({ handle: () => context.getStore() ?? "none" }),
  });
  const [peer, other] = [await join("/a"), await join("/a")];
  // A close books the turn from inside the application's code.
  context.run("closing", () => app.connections({ id: other.id }).close());
  const routes = ["/read", "/read", "/enter", "/read"];
  peer.socket.together(() => routes.forEach((route, id) => peer.send({ route, id })));
  await peer.answer(3);
  expect(peer.frames.slice(2).map(({ msg }) => msg)).toEqual(["none", "none", undefined, "none"]);
});

test("nor does a packet that has waited for a handler which timed out", async () => {
  const context = new AsyncLocalStorage();
  const routes = {
    hang: defineAction({ handle: (c) => new Promise(() => c.msg && context.enterWith(c.msg)) }),
    read: defineAction({ handle: () => context.getStore() ?? "none" }),
  };
  const app = await createApp({ routes, limits: { handlerMs: 200 } });
  apps.push(app);
  const { url } = serve(app, { port: 0 });
  const [ann, bob] = [await new Peer().open(url), await new Peer().open(url)];
  ann.send({ route: "/hang", msg: "ann" });
  await ann.call("/$ping");
  bob.send({ route: "/hang" });
  expect(await bob.call("/read")).toBe("none");
});

test("a protocol's join that throws is reported, and its frames go out one by one", async () => {
  const fault = new Error("No joining today.");
  const join = () => {
    throw fault;
  };
  const app = await createApp({ routes: {}, endpoints: { "/": { ...native(), join } } });
  apps.push(app);
  const errors = [];
  app.on("error", ({ error }) => errors.push(error));
  const peer = await new Peer().open(serve(app, { port: 0 }).url, V1);
  for (const n of range(2)) app.connections().send("e", n);
  expect(await peer.collect(2)).toEqual([0, 1]);
  expect([errors, peer.messages.length]).toEqual([[fault], 3]);
});

test("long non-ASCII events reach their own subscribers once and in order, on any port", async () => {
  const { app, listen, join } = await start({});
  const other = await listen();
  const rooms = {};
  for (const topic of ["/a", "/b"]) {
    rooms[topic] = [];
    for (const [options, url] of [[V1], [V1], [V1, other], [V1, other], [{}], [{}], [V1]]) {
      rooms[topic].push(await join(topic, options, url));
    }
  }
  // Bun sends what is published at once from 16 KiB on, and otherwise later.
  const turns = [["a", WIDE], ["b"], [WIDE.repeat(5), "c", WIDE], [WIDE], ["d"]];
  for (const texts of turns) {
    for (const topic in rooms) {
      for (const text of texts) app.topic(topic).publish("e", topic + text);
    }
    await new Promise(setImmediate);
  }
  for (const topic in rooms) app.topic(topic).publish("e", topic + WIDE);
  setImmediate(() => app.connections().close(4000));
  for (const topic in rooms) {
    for (const peer of rooms[topic]) {
      expect((await peer.closed()).code).toBe(4000);
      expect(peer.events()).toEqual([...turns.flat(), WIDE].map((text) => topic + text));
    }
  }
});

test("backlogBytes closes a paused reader of long non-ASCII events", async () => {
  const { app, join } = await start({}, { backlogBytes: 500_000 });
  const [slow, fast] = [await join("/a"), await join("/a")];
  const closes = [];
  app.on("connection.closed", ({ connection, code }) => closes.push([connection.id, code]));
  slow.socket.pause();
  let sent = 0;
  while (closes.length === 0 && sent < 1000) {
    await app.topic("/a").publish("e", { n: sent, text: WIDE.repeat(25) });
    await fast.collect(++sent);
  }
  expect(closes).toEqual([[slow.id, 4408]]);
  slow.socket.resume();
  await slow.closed();
  expect(slow.events().map(({ n }) => n)).toEqual(range(sent - 1));
});

test("backlogBytes also counts the pongs that Bun sends by itself", async () => {
  const { app, join } = await start({}, { backlogBytes: 100_000 });
  const peer = await join("/a");
  const closes = [];
  app.on("connection.closed", ({ code }) => closes.push(code));
  peer.socket.pause();
  // The kernel takes the first few megabytes.
  for (let round = 0; round < 200 && closes.length === 0; round++) {
    peer.socket.together(() => range(1000).forEach(() => peer.socket.frame(9, "x".repeat(125))));
    await Bun.sleep(1);
  }
  await until(() => closes.length > 0);
  peer.socket.cut();
  expect(closes).toEqual([4408]);
});
