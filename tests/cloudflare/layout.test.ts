// Changes to the setting `objects`, while there are data and sockets.
import { expect, test } from "bun:test";
import { homeOfStored } from "../../runtime/engines/objects/layout.ts";
import { ROOT } from "../support/runtimes.ts";
import { endingAfterEach, wholeHistory } from "../support/scene.ts";
import { range, until } from "../support/wait.ts";
import { gatewayOf, named, objects } from "./set-ups.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const app = await bundle(copyOf(`${ROOT}/tests/fixtures/metered`));
const keep = endingAfterEach();

/** It starts with the first of these settings, and `deploy(n)` switches to the nth. */
async function deployments(...all) {
  const server = await keep(startWorker(app, { later: all.map((env) => ({ ...app, env })) }));
  await server.deploy(1);
  return server;
}

const connected = (server) =>
  until(async () => {
    const peer = await server.connect("/", { welcome: false });
    return peer.socket.status === 101 && peer;
  });

test("switching it on moves all data, through failed calls and resets, and sends sockets away", async () => {
  const server = await deployments({}, objects(2, 3));
  const old = await server.connect();
  const texts = range(40).map((n) => `${n} ${"é".repeat(100_000)}`);
  const { position } = await old.call("/kept/1/$subscribe");
  for (const text of texts) await old.call("/kept/1/say", text);
  for (const n of range(200)) {
    await old.call("/store", ["set", `key ${n}`, n]);
    await old.call(`/lobby/${n % 10}/pin`, [`note ${n}`, n]);
  }
  const read = async (peer) => [
    await peer.call("/store", ["list"]),
    await wholeHistory(peer, "/kept/1"),
    ...await Promise.all(range(10).map((n) => peer.call(`/lobby/${n}/about`))),
  ];
  const before = await read(old);
  expect(before.slice(0, 2).map(({ length }) => length)).toEqual([200, 40]);

  await server.deploy(2);
  await server.probe("set", { faults: { before: 0.2, after: 0.2 } });
  const peer = await connected(server);
  for (const name of [...range(3).map((n) => named("home", n)), "default"]) {
    await server.probe("reset", name);
  }
  await until(
    async () => await server.probe("keys", "default") === 0,
    "the rows to be handed over",
    40_000,
  );
  await server.probe("set", { faults: { before: 0, after: 0 } });
  expect((await old.closed()).code).toBe(1001);
  expect(await read(peer)).toEqual(before);
  expect(await peer.call("/kept/1/$subscribe", { since: { ...position, offset: 40 } }))
    .toMatchObject({ position: { offset: 40 }, recovered: true });
});

test("with fewer gateways, the others close their sockets unasked, and can come back", async () => {
  const server = await deployments(objects(3, 2), objects(1, 2));
  const peers = [];
  for (const name of "abc") {
    peers.push(await server.connect(`/?name=${name}`));
    await peers.at(-1).call("/lobby/1/$subscribe");
  }
  const [stays, ...others] = peers.toSorted((a, b) => a.id.localeCompare(b.id));
  await server.deploy(2);
  await stays.call("/echo");
  for (const peer of others) expect((await peer.closed()).code).toBe(1001);
  expect((await stays.call("/lobby/1/about")).members).toHaveLength(1);
  expect(gatewayOf(await server.connect())).toBe(named("gateway", 0));

  await server.deploy(1);
  const again = [await server.connect(), await server.connect(), await server.connect()];
  for (const peer of again) await peer.call("/lobby/1/$subscribe");
  await stays.call("/everyone", "all");
  expect(new Set(again.map(gatewayOf)).size).toBe(3);
  for (const peer of again) expect(await peer.collect(1)).toEqual(["all"]);
  expect((await stays.call("/lobby/1/about")).members).toHaveLength(4);
});

test.each([
  ["another number of homes", objects(2, 3), "objects.homes is 3"],
  ["switching it off", {}, "the setting objects is off"],
])("%s is refused with a message, and going back shows all data", async (_name, env, what) => {
  const server = await deployments(objects(2, 2), env);
  await (await server.connect()).call("/store", ["set", "kept", 1]);
  await server.deploy(2);
  const message = `keeps its data in 2 homes, but ${what}. Set objects.homes to 2`;
  const response = await fetch(`${server.url}/readyz`);
  expect([response.status, await response.text()]).toEqual([503, expect.stringContaining(message)]);
  await until(() => server.program.stderr.includes(message));
  expect(await (await server.connect("/?tenant=new")).call("/store", ["list"])).toEqual([]);

  await server.deploy(1);
  expect(await (await server.connect()).call("/store", ["get", "kept"])).toBe(1);
});

test("stored names stay at their homes in every release, and a topic's are together", () => {
  const ofTopic = [
    "h/room/é",
    "m/room/é",
    "s/room/é//1",
    "t/room/é///key",
    "oa:0:/room/é",
    'oa:1:["/room/é","k"]',
  ];
  const others = ["akey", "rdigest", "h/", "t///key", "h/room/1", "h/room/2"];
  expect([...ofTopic, ...others].map((name) => homeOfStored(name, 1000)))
    .toEqual([...ofTopic.map(() => 289), 250, 626, 28, 28, 482, 229]);
});
