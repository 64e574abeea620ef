// What is kept must not keep the message that it was cut from. The server runs in this process.
import { heapStats } from "bun:jsc";
import { afterEach, expect, test } from "bun:test";
import { createApp, defineAction, defineTopic, serve } from "topicwire";
import { multiplex } from "topicwire/protocols";
import { Peer } from "./support/peer.ts";
import { range, until } from "./support/wait.ts";

const MIB = 2 ** 20;
const apps = [];
afterEach(() => Promise.all(apps.splice(0).map((app) => app.stop())));

async function start(options, path = "/") {
  const app = await createApp({ store: "memory", ...options });
  apps.push(app);
  const { url } = serve(app, { port: 0, ownProcess: false });
  return { app, peer: await new Peer().open(url + path, { text: true, welcome: false }) };
}

function heap() {
  Bun.gc(true);
  return heapStats().heapSize;
}

const lines = {
  decode(data, input) {
    const [route, msg] = data.split("\n");
    input.packet({ route, msg });
  },
  encode() {},
};

test.each([
  ["subscriptions", multiplex(), (n) => `sub,room/a-name-that-is-not-short-${n},`],
  ["cached routes", lines, (n) => `/room/a-name-that-is-not-short-${n}/$unsubscribe\n\n`],
  ["waiting packets", lines, (n) => `/hang\na message that is not short, ${n}\n`],
])("%s do not keep their messages", async (_name, protocol, head) => {
  const routes = {
    "room/[id]/_topic": defineTopic(),
    hang: defineAction({ handle: () => new Promise(() => {}) }),
  };
  const { app, peer } = await start({ routes, endpoints: { "/": protocol }, shutdownMs: 0 });
  const before = heap();
  for (const n of range(100)) {
    peer.send(head(n) + "x".repeat(MIB - 100));
    await until(() => app.stats().packets > n);
  }
  expect(heap() - before).toBeLessThan(30 * MIB);
});

test("events that wait for several subscriptions' answers share one backlogBytes", async () => {
  const { promise, resolve } = Promise.withResolvers();
  const routes = {
    "room/[id]/_topic": defineTopic({ onSubscribe: () => promise }),
    all: defineAction({
      handle: (c) =>
        range(10).forEach((id) =>
          c.app.topic(`/room/${id}`).subscribe(c.connection).catch(() => {})
        ),
    }),
  };
  const limits = { backlogBytes: 100_000 };
  const { app, peer } = await start({ routes, limits, shutdownMs: 0 });
  peer.send({ route: "/all" });
  await until(() => app.stats().topics === 10);
  await app.topics("/room/*").publish("message", "x".repeat(20_000));
  expect((await peer.closed()).code).toBe(4408);
  resolve();
});
