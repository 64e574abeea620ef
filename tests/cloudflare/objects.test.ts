// What is particular to gateways and homes. The behaviour suite has what they share with every set-up.
import { describe, expect, test } from "bun:test";
import { homeOf } from "../../runtime/engines/objects/layout.ts";
import { proxiedClients, shows } from "../support/clients.ts";
import { ROOT } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { range, until } from "../support/wait.ts";
import { gatewayOf, named, objects } from "./set-ups.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const app = await bundle(copyOf(`${ROOT}/tests/fixtures/metered`));
const [keep, clientOf] = [endingAfterEach(), proxiedClients()];
const homeFor = (topic) => named("home", homeOf(topic, 2));

/** Three subscribers, each on a gateway of its own. */
async function subscribers(...topics) {
  const server = await keep(startWorker(app, { env: objects(3, 2) }));
  const peers = [];
  for (const name of "abc") {
    peers.push(await server.connect(`/?name=${name}`));
    for (const topic of topics) await peers.at(-1).call(`${topic}/$subscribe`);
  }
  return [server, ...peers];
}

async function callsDuring(server, work) {
  await server.hibernate();
  await server.probe("meters");
  await work();
  await server.hibernate();
  return Object.fromEntries(
    Object.entries(await server.probe("meters")).map(([name, { calls }]) => [name, calls]),
  );
}

test("a home sends an event once to each other gateway that has subscribers, and to no other", async () => {
  const [server, a, b, c] = await subscribers();
  const more = [await server.connect(), await server.connect()];
  expect(new Set([a, b, c].map(gatewayOf)).size).toBe(3);
  expect(more.map(gatewayOf)).toEqual([a, b].map(gatewayOf));
  for (const peer of [a, b, ...more]) await peer.call("/room/1/$subscribe");
  expect(await callsDuring(server, () => a.call("/room/1/say", "hello")))
    .toEqual({ [gatewayOf(a)]: 0, [homeFor("/room/1")]: 1, [gatewayOf(b)]: 1 });
  for (const peer of [a, b, ...more]) expect(peer.events()).toEqual(["hello"]);
});

test("closing a connection by its id calls only its gateway", async () => {
  const [server, a, b] = await subscribers();
  expect(await callsDuring(server, () => a.call("/kick", b.id)))
    .toEqual({ [gatewayOf(a)]: 0, [gatewayOf(b)]: 1 });
  expect((await b.closed()).code).toBe(4000);
});

test("each shard has its own gateways and homes, which no client can name", async () => {
  const [server, a] = await subscribers("/room/1");
  const [x, y] = [await server.connect("/?tenant=x"), await server.connect("/?tenant=x")];
  await y.call("/room/1/$subscribe");
  await x.call("/store", ["set", "whose", "x"]);
  await x.call("/room/1/say", "in x");
  await a.call("/room/1/say", "in default");
  expect([await y.collect(1), await a.collect(1)]).toEqual([["in x"], ["in default"]]);
  expect(await a.call("/store", ["list"])).toEqual([]);
  expect((await fetch(`${server.url}/?tenant=${named("home", 0)}`)).status).toBe(400);
});

describe("when a gateway has lost its sockets", () => {
  async function lobby(sleeps) {
    const [server, a, b, c] = await subscribers("/lobby/1");
    for (const peer of [a, b]) await peer.call("/lobby/1/point", 1);
    const watcher = (await clientOf({ server, path: "/?name=w" })).subscribe("/lobby/1");
    await shows(watcher, ({ state }) => state.size === 2);
    if (sleeps) await server.hibernate();
    await server.probe("reset", gatewayOf(b));
    return { server, a, b, c, watcher };
  }
  const isRidOfB = ({ members, state }) =>
    members.every(({ info }) => info !== "b") && !state.has("b") && state.has("a");

  test.each([false, true])(
    "its members and entries go when someone asks (slept: %p)",
    async (sleeps) => {
      const { a, b, c, watcher } = await lobby(sleeps);
      expect(await a.call("/lobby/1/about")).toEqual({ members: ["a", "c", "w"], state: { a: 1 } });
      await c.next({ left: [b.id] });
      await shows(watcher, isRidOfB);
    },
  );

  test.each([false, true])("a newcomer is not shown them (slept: %p)", async (sleeps) => {
    const { server, watcher } = await lobby(sleeps);
    for (const _ of range(3)) {
      const newcomer = (await clientOf({ server, path: "/?name=n" })).subscribe("/lobby/1");
      await newcomer.ready;
      expect(newcomer.getSnapshot()).toSatisfy(isRidOfB);
    }
    await shows(watcher, isRidOfB);
  });
});

test("a home that is reset keeps members and entries with owners, and subscribers go on", async () => {
  const [server, a, b, c] = await subscribers("/lobby/1", "/room/1");
  for (const peer of [a, b]) await peer.call("/lobby/1/point", 1);
  await a.call("/lobby/1/pin", ["note", 2]);
  await a.call("/room/1/say", 1);
  for (const index of [0, 1]) await server.probe("reset", named("home", index));
  await until(async () => await a.outcome("/lobby/1/about") === "ok");
  expect(await c.call("/lobby/1/about"))
    .toEqual({ members: ["a", "b", "c"], state: { a: 1, b: 1, note: 2 } });
  await b.call("/room/1/say", 2, { key: crypto.randomUUID() });
  for (const peer of [a, b, c]) {
    expect(await peer.collect(2)).toEqual([1, 2]);
    expect(peer.all({ type: "unsubscribed" })).toEqual([]);
  }
});

describe("while a gateway cannot be reached", () => {
  async function missing() {
    const [server, a, b, c] = await subscribers("/room/1");
    await server.probe("set", { refused: { name: gatewayOf(b) } });
    await a.call("/room/1/say", 1);
    await a.call("/room/1/whisper", 2);
    expect([await c.collect(2), b.events()]).toEqual([[1, 2], []]);
    return { server, a, b };
  }

  test("the others go on, and it catches up by itself", async () => {
    const { server, b } = await missing();
    await server.probe("set", { refused: null });
    expect(await b.collect(2)).toEqual([1, 2]);
    await server.hibernate();
  });

  test.each(["/room/1/close", "/kick"])(
    "once it is back, %s follows what it missed",
    async (how) => {
      const { server, a, b } = await missing();
      await server.probe("set", { refused: null });
      await a.call(how, b.id);
      await (how === "/kick" ? b.closed() : b.next({ type: "unsubscribed" }));
      expect(b.events()).toEqual([1, 2]);
    },
  );

  test("once it is back from a sleep, a close follows the change of state that it missed", async () => {
    const [server, a, b] = await subscribers();
    await b.call("/lobby/1/$subscribe", { state: { id: 1 } });
    await b.next({ type: "state" });
    await server.hibernate();
    await server.probe("set", { refused: { name: gatewayOf(b) } });
    await a.call("/lobby/1/pin", ["key", "last"]);
    await server.probe("set", { refused: null });
    await a.call("/kick", b.id);
    await b.closed();
    expect(JSON.stringify(b.all({ type: "state" }))).toContain("last");
  });

  test("its subscribers load again after another's reset, though that is reset once more", async () => {
    const [server, a, b, c] = await subscribers("/loaded");
    await server.probe("set", { refused: { name: gatewayOf(c) } });
    await server.probe("reset", gatewayOf(b));
    await a.call("/kick", b.id);
    await a.next({ type: "reload" });
    await server.probe("reset", gatewayOf(b));
    await server.probe("set", { refused: null });
    await a.call("/everyone");
    expect(await c.next({ type: "reload" })).toEqual({ type: "reload", topic: "/loaded" });
  });

  test("a subscriber that returns to it does not get an unrecorded event again", async () => {
    const [server, a, b] = await subscribers("/room/1");
    const late = (await Promise.all(range(3).map(() => server.connect())))
      .find((peer) => gatewayOf(peer) === gatewayOf(b));
    const { position } = await a.call("/room/1/$subscribe");
    await server.probe("set", { refused: { name: gatewayOf(b) } });
    await a.call("/room/1/whisper", "old");
    await late.call("/room/1/$subscribe", { since: position });
    await late.call("/room/1/whisper", "new");
    expect([await b.collect(2), late.events()]).toEqual([["old", "new"], ["new"]]);
  });

  test("a reset of the home loses its news, and its subscribers are told so", async () => {
    const { server, b } = await missing();
    await server.probe("reset", homeFor("/room/1"));
    await server.probe("set", { refused: null });
    expect(await b.next({ type: "unsubscribed" })).toMatchObject({ reason: "gap" });
  });

  test("a close for one of its connections gets unavailable, and happens later", async () => {
    const [server, a, b] = await subscribers();
    await server.probe("set", { refused: { name: gatewayOf(b) } });
    expect(await a.outcome("/kick", b.id)).toBe("unavailable");
    await server.probe("set", { refused: null });
    expect((await b.closed()).code).toBe(4000);
  });
});

test("an overloaded home is left alone for a while, and its calls get unavailable", async () => {
  const [server, a] = await subscribers("/room/1");
  await server.probe("set", { refused: { name: "home", overloaded: true }, refusals: 0 });
  expect(await a.outcome("/room/1/say", 1)).toBe("unavailable");
  expect(await server.probe("refusals")).toBeWithin(2, 7);
  await server.probe("set", { refused: null });
  await a.call("/room/1/say", 2);
  expect(a.events()).toEqual([2]);
});

test("calls that fail before and after they take effect happen once, with no key", async () => {
  const [server, ...peers] = await subscribers("/plain/1");
  await server.probe("set", { faults: { before: 0.15, after: 0.15 } });
  for (const n of range(60)) await peers[n % 3].call("/plain/1/say", n);
  await server.probe("set", { faults: { before: 0, after: 0 } });
  await server.hibernate();
  for (const peer of peers) expect(await peer.collect(60)).toEqual(range(60));
});

test("subscribers load again after the reset of a gateway whose connections had no subscriptions", async () => {
  const [server, a, b] = await subscribers();
  await a.call("/loaded/$subscribe");
  await server.probe("reset", gatewayOf(b));
  await a.call("/everyone");
  expect(await a.next({ type: "reload" })).toEqual({ type: "reload", topic: "/loaded" });
});

test("subscribers load again after the reset of a gateway that was finishing a handler", async () => {
  const [server, a, b] = await subscribers();
  await a.call("/loaded/$subscribe");
  b.send({ route: "/loaded/commit-and-wait" });
  await until(() => a.call("/store", ["get", "loaded"]));
  b.socket.cut();
  await Bun.sleep(300);
  await server.probe("reset", gatewayOf(b));
  await a.call("/everyone");
  expect(await a.next({ type: "reload" })).toEqual({ type: "reload", topic: "/loaded" });
});

test("when a home finds that a gateway was reset, subscribers load again, but not when it has only emptied", async () => {
  const [server, a, b, c] = await subscribers("/plain/1");
  await c.call("/loaded/$subscribe");
  await a.call("/plain/1/$unsubscribe");
  a.socket.cut();
  await server.hibernate();
  await c.call("/everyone");
  await c.call("/plain/1/say");
  expect(c.all({ type: "reload" })).toEqual([]);

  await server.probe("reset", gatewayOf(b));
  await c.call("/plain/1/say");
  expect(await c.next({ type: "reload" })).toEqual({ type: "reload", topic: "/loaded" });
});
