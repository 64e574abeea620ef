import { afterEach, expect, test } from "bun:test";
import { connect } from "topicwire/client";
import { createPublisher } from "topicwire/publisher";
import { V1 } from "../support/peer.ts";
import { ROOT } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const edge = await bundle(copyOf(`${ROOT}/tests/fixtures/edge`));
let server;
const start = async (env) =>
  server = await startWorker(edge, { env: { PUBLISH_KEY: "key", ...env } });
afterEach(() => server.stop());

test("settings come from topicwire.yaml, under the Worker's variables", async () => {
  await start({ TOPICWIRE_LIMITS_MESSAGE_BYTES: 6000 });
  expect((await server.connect()).frames[0]).toMatchObject({
    heartbeat: 1234,
    limits: { messageBytes: 6000 },
  });
});

test("after waking, users, data, subscriptions, presence and offsets are as they were", async () => {
  await start();
  const [ann, tab, bob] = [
    await server.connect("/a?user=ann&tab=1"),
    await server.connect("/?user=ann&tab=2"),
    await server.connect("/?user=bob"),
  ];
  for (const peer of [ann, tab, bob]) await peer.call("/room/1/$subscribe");
  await ann.call("/keep", 5);
  await ann.call("/room/1/say", "before");
  const [events, starts] = [await bob.call("/events"), await bob.call("/starts")];
  await server.hibernate();

  await bob.call("/room/1/say", "after");
  expect(await bob.call("/starts")).toBe(starts + 1);
  expect(await ann.call("/kept")).toEqual({
    length: 5,
    user: { id: "ann", roles: [] },
    path: "/a",
  });
  expect(ann.all({ type: "event" }).map(({ msg, offset }) => [msg, offset])).toEqual([
    ["before", 1],
    ["after", 2],
  ]);
  const { members, position } = await bob.call("/room/1/$subscribe");
  expect(members.toSorted((a, b) => a.id.localeCompare(b.id))).toEqual([{ id: "ann", info: "2" }, {
    id: "bob",
    info: null,
  }]);
  expect([position.offset, await bob.call("/events")]).toEqual([2, events]);

  for (const [peer, end] of [[ann, "close"], [tab, "cut"]]) {
    await server.hibernate();
    peer.socket[end]();
    await until(async () => (await bob.call("/events")).length > events.length + (peer === tab));
  }
  expect((await ann.closed()).code).toBe(1000);
  await bob.next({ type: "presence" });
  expect(bob.all({ type: "presence" })).toEqual([{
    type: "presence",
    topic: "/room/1",
    joined: [],
    left: ["ann"],
  }]);
});

test("a heartbeat is answered without waking the object", async () => {
  const peer = await (await start()).connect();
  const starts = await peer.call("/starts");
  await server.hibernate();
  peer.send(`{"route":"/$ping"}`);
  await peer.next({ type: "pong" });
  // Another shard shares the count, and adds its own start to it.
  expect(await (await server.connect("/?tenant=other")).call("/starts")).toBe(starts + 1);
});

test("state that is larger than an attachment survives, and may shrink again", async () => {
  const peer = await (await start()).connect();
  for (const length of [100_000, 3]) {
    await peer.call("/keep", length);
    await server.hibernate();
    expect((await peer.call("/kept")).length).toBe(length);
  }
});

test("what cannot survive hibernation keeps the object awake, for as long as it is there", async () => {
  const peer = await (await start()).connect();
  for (const [route, hold, release] of [["/timer", true, false], ["/keep", "function", 1]]) {
    await peer.call(route, hold);
    await peer.call("/starts");
    await expect(until(async () => !await server.awake(), "sleep", 200)).rejects.toThrow();
    await peer.call(route, release);
    await server.hibernate();
  }
  expect(server.program.stderr).toContain("keeps this object awake");
});

test("timers and token expiry wake it by alarm, and a cancelled timer stays so", async () => {
  await start({ APP_TIMER: "yes" });
  const [peer, brief] = [await server.connect(), await server.connect("/?user=ann&lasts=2500")];
  await peer.call("/clock/$subscribe");
  for (const _ of [1, 2]) {
    await server.hibernate();
    const counts = ["tick", "beat"].map((event) => [peer.events({ event }).length + 1, { event }]);
    for (const next of counts) await peer.collect(...next);
  }
  expect(await peer.call("/clock/timer", "cancel")).toBe(true);
  await server.hibernate();
  expect((await brief.closed()).code).toBe(4401);
  expect(await peer.call("/clock/timer", "has")).toBe(false);
});

test("a topic lives within a shard, and the publish API reaches the right one", async () => {
  await start();
  const peers = [await server.connect("/?tenant=a"), await server.connect("/?tenant=b")];
  for (const peer of peers) await peer.call("/room/1/$subscribe");
  await peers[0].call("/room/1/say", "by a");
  await server.hibernate();
  await createPublisher({ url: `${server.url}?tenant=b`, key: "key" }).publish(
    "/room/1",
    "message",
    "by shard()",
  );
  await createPublisher({ url: server.url, key: "key", shard: "a" }).publish(
    "/room/1",
    "message",
    "by name",
  );
  await expect(createPublisher({ url: server.url, key: "wrong", shard: "a" }).send([])).rejects
    .toThrow("Bearer");
  expect([await peers[0].collect(2), await peers[1].collect(1)]).toEqual([["by a", "by name"], [
    "by shard()",
  ]]);
  expect((await server.connect("/?tenant=unknown", { welcome: false })).socket.status).toBe(400);
});

test("the client reports what it has received, so a stream goes on past backlogBytes", async () => {
  const client = connect((await start()).url);
  for (const _ of [1, 2]) {
    expect(await Array.fromAsync(client.stream("/stream"))).toHaveLength(100);
    await server.hibernate();
  }
  client.close();
});

test("a stalled reader's backlog is remembered through hibernation", async () => {
  await start();
  const [slow, fast] = [await server.connect("/?user=slow", V1), await server.connect()];
  for (const peer of [slow, fast]) await peer.call("/room/1/$subscribe");
  slow.socket.pause();
  for (const _ of [1, 2]) {
    await server.hibernate();
    for (let n = 0; n < 30; n++) await fast.call("/room/1/say", "x".repeat(4000));
  }
  expect(await fast.next({ left: ["slow"] })).toBeDefined();
});
