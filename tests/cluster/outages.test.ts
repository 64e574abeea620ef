import { afterEach, expect, test } from "bun:test";
import { connect } from "topicwire/client";
import { shows } from "../support/clients.ts";
import { notesSoFar } from "../support/notes.ts";
import { Proxy } from "../support/proxy.ts";
import { start } from "../support/runtimes.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { range, until } from "../support/wait.ts";
import { twoNodes } from "./nodes.ts";

const SYNCED = ["appendonly yes", "appendfsync always"];
const ready = async (node) => (await fetch(`${node.url}/readyz`)).ok;
const offsets = (peer) => peer.all((frame) => frame.offset).map(({ offset }) => offset);

describeWithRedis("a cluster", () => {
  let redis, nodes, a, b;
  async function setUp(lines) {
    redis = await startRedis(lines);
    nodes = await twoNodes(redis.url);
    [a, b] = [await nodes[0].connect("/?user=a"), await nodes[1].connect("/?user=b")];
  }
  async function addNodeBehindProxy() {
    const proxy = await Proxy.open(() => redis.url);
    const engine = nodes[0].env.TOPICWIRE_ENGINE.replace(
      redis.url,
      proxy.url.replace("http", "redis"),
    );
    nodes.push(await start("bun", { env: { TOPICWIRE_ENGINE: engine } }));
    return proxy;
  }
  const allReady = () => until(async () => await ready(nodes[0]) && await ready(nodes[1]));
  afterEach(() => Promise.all([redis.kill(), ...nodes.map((node) => node.stop())]));

  test("a node listens only to topics that have subscribers on it", async () => {
    await setUp();
    const listeners = async () => {
      const channels = await redis.command("pubsub", "channels", "*/kept/1");
      return channels.length && (await redis.command("pubsub", "numsub", ...channels))[1];
    };
    await a.call("/kept/1/$subscribe");
    await b.call("/kept/1/publish", {});
    expect(await listeners()).toBe(1);
    await a.call("/kept/1/$unsubscribe");
    await until(async () => await listeners() === 0);
  });

  test("while Redis is down publishing fails and sockets stay, and afterwards delivery resumes", async () => {
    await setUp(SYNCED);
    const client = connect(nodes[0].url, { backoff: { min: 50, max: 200 } });
    for (const peer of [a, b]) {
      for (const topic of ["/kept/1", "/open/1", "/present/1"]) {
        await peer.call(`${topic}/$subscribe`);
      }
    }
    await a.call("/kept/1/publish", { msg: "before" });
    await redis.kill();
    expect([await a.outcome("/kept/1/publish", {}), await a.call("/ping")]).toEqual([
      "unavailable",
      "pong",
    ]);
    expect(await (await fetch(`${nodes[0].url}/readyz`)).text()).toContain("Redis");
    const retried = client.call("/kept/1/publish", { msg: "retried" }, { retry: true });
    await redis.start();
    await retried.finally(client.close);
    await allReady();
    await a.call("/open/1/publish", { msg: "plain" });
    expect((await b.collect(3)).sort()).toEqual(["before", "plain", "retried"]);
    expect([offsets(b), b.all({ type: "unsubscribed" }), b.all({ type: "presence" })]).toEqual([
      [1, 2],
      [],
      [],
    ]);
  });

  test("a Redis that hangs is unavailable too", async () => {
    await setUp();
    redis.program.child.kill("SIGSTOP");
    expect([await a.outcome("/kept/1/publish", {}), await ready(nodes[0])]).toEqual([
      "unavailable",
      false,
    ]);
    redis.program.child.kill("SIGCONT");
    await allReady();
  });

  test("what pub/sub loses is fetched, or where nothing is kept, reported", async () => {
    await setUp();
    for (const topic of ["/kept/1", "/kept/quiet", "/open/1"]) await b.call(`${topic}/$subscribe`);
    // Stores events as a publish does, without the message.
    async function lose(topic, msg) {
      const [head] = await redis.command("keys", `*{${topic}}:head`);
      const offset = await redis.command("hincrby", head, "offset", 1);
      if (msg) {
        await redis.command(
          "xadd",
          head.replace(/head$/, "events"),
          `${offset}-0`,
          "until",
          0,
          "body",
          `lost.1 {}\n"message"\n"${msg}"`,
        );
      }
    }
    await lose("/kept/1", "lost");
    await a.call("/kept/1/publish", { msg: "next" });
    expect(await b.collect(2)).toEqual(["lost", "next"]);
    await lose("/kept/quiet", "last");
    await lose("/open/1");
    await b.next({ msg: "last", offset: 1 });
    expect(await b.next({ type: "unsubscribed" })).toMatchObject({
      topic: "/open/1",
      reason: "gap",
    });
  });

  test("a node that was cut off catches up on events, members and commands", async () => {
    await setUp();
    const proxy = await addNodeBehindProxy();
    const [far, banned] = [
      await nodes[2].connect("/?user=far"),
      await nodes[2].connect("/?user=banned"),
    ];
    for (const topic of ["/kept/1", "/present/1"]) await far.call(`${topic}/$subscribe`);
    proxy.block();
    await a.call("/kept/1/flood", { count: 3 });
    await a.call("/present/1/$subscribe");
    await a.call("/connections/close", { filter: { user: "banned" } });
    proxy.reachable = true;
    await far.collect(3);
    expect([offsets(far), (await far.next({ type: "presence" })).joined[0].id]).toEqual([
      [1, 2, 3],
      "a",
    ]);
    expect((await banned.closed()).code).toBe(4403);
    proxy.close();
  });

  test.each(["for a moment", "until it counts as dead"])(
    "a pattern gives a gap on the topics that match, on a node that is cut off %s",
    async (how) => {
      await setUp();
      const proxy = await addNodeBehindProxy();
      const far = await nodes[2].connect();
      for (const topic of ["/open/1", "/present/1"]) await far.call(`${topic}/$subscribe`);
      await a.call("/present/1/$subscribe");
      proxy.block();
      if (how !== "for a moment") {
        await until(() => a.all({ type: "presence" }).length, how, 20_000);
      }
      await a.call("/app/publish-all", { pattern: "/open/*" });
      proxy.reachable = true;
      await far.next({ type: "unsubscribed", topic: "/open/1", reason: "gap" });
      // A node that counts as dead gets one notice for all its topics.
      await a.call("/present/1/publish", { msg: "still here" });
      if (how === "for a moment") expect(await far.collect(1)).toEqual(["still here"]);
      else await far.next({ type: "unsubscribed", topic: "/present/1", reason: "gap" });
      proxy.close();
    },
  );

  test("a pattern gives a gap on a topic that a node has opened since it was found silent", async () => {
    await setUp();
    const proxy = await addNodeBehindProxy();
    const far = await nodes[2].connect();
    proxy.block();
    await a.call("/connections/count", {});
    proxy.reachable = true;
    await until(async () => await far.outcome("/open/1/$subscribe") === "ok");
    nodes[2].program.child.kill("SIGSTOP");
    await a.call("/app/publish-all", { pattern: "/open/*" });
    nodes[2].program.child.kill("SIGCONT");
    expect((await far.next({ topic: "/open/1" })).reason).toBe("gap");
    proxy.close();
  });

  test("after a flush subscribers get gap, and members are restored", async () => {
    await setUp();
    const { position } = await b.call("/kept/1/$subscribe");
    await b.call("/present/1/$subscribe");
    await a.call("/kept/1/publish", {});
    await redis.command("flushall");
    expect((await b.next({ type: "unsubscribed", topic: "/kept/1" })).reason).toBe("gap");
    expect((await b.call("/kept/1/$subscribe", { since: position })).recovered).toBe(false);
    await b.call("/present/1/$subscribe");
    await until(async () => (await a.call("/present/1/$subscribe")).members.length === 2);
  });

  test("when Redis comes back without its last writes, their offsets are not reused in silence", async () => {
    await setUp();
    const { position } = await b.call("/kept/1/$subscribe");
    await b.call("/kept/1/$unsubscribe");
    await redis.command("save");
    await a.call("/kept/1/flood", { count: 2 });
    // The only node that knows of the lost writes says nothing.
    nodes[0].program.child.kill("SIGSTOP");
    await redis.kill();
    await redis.start();
    await until(() => ready(nodes[1]));
    await b.call("/kept/1/flood", { count: 3 });
    const recovers = async (offset) =>
      (await b.call("/kept/1/$subscribe", { since: { ...position, offset } })).recovered;
    expect([await recovers(2), await recovers(0)]).toEqual([false, true]);
  });

  test("when a node is found dead, the others' subscribers load again, but not when it stops", async () => {
    await setUp();
    const client = connect(nodes[1].url);
    const list = client.subscribe("/list/1");
    await list.ready;
    const third = await start("bun", { env: nodes[0].env });
    await third.stop("SIGTERM");
    await a.call("/list/1/commit", "unannounced");
    await nodes[0].stop("SIGKILL");
    const { data } = await shows(list, ({ data }) => data.items.length > 0).finally(client.close);
    expect(data).toEqual({ load: 2, items: ["unannounced"] });
  });

  test("when a stop cuts a handler short, the others' subscribers load again", async () => {
    await setUp();
    const third = await start("bun", { env: { ...nodes[0].env, TOPICWIRE_SHUTDOWN_MS: "100" } });
    const { tag, watcher } = await nodes[1].watch();
    await b.call(`/list/${tag}/$subscribe`);
    (await third.connect()).send({ route: `/list/${tag}/add-later` });
    await watcher.collect(1, { msg: "at later" });
    await third.program.stop("SIGTERM");
    expect((await b.next({ type: "reload" })).topic).toBe(`/list/${tag}`);
  });

  test.each(["has left", "it has closed"])(
    "a stop waits for a handler whose client %s",
    async (how) => {
      await setUp();
      const third = await start("bun", { env: nodes[0].env });
      const [{ tag, watcher }, peer] = [await nodes[1].watch(), await third.connect()];
      await b.call(`/list/${tag}/$subscribe`);
      peer.send({ route: `/list/${tag}/add-later`, msg: "late", closes: how !== "has left" });
      await watcher.collect(1, { msg: "at later" });
      peer.socket.cut();
      await until(async () => await a.call("/connections/count", { id: peer.id }) === 0);
      const exited = third.program.stop("SIGTERM");
      await until(async () => !await ready(third));
      await watcher.call(`/notes/${tag}/open`, "later");
      expect([(await b.next({ event: "added" })).msg, await exited]).toEqual(["late", 0]);
    },
  );

  test("a change whose publish has failed reaches subscribers by a load", async () => {
    await setUp();
    const client = connect(nodes[1].url);
    const list = client.subscribe("/list/1");
    await list.ready;
    await a.call("/list/1/commit", "unannounced");
    await redis.command("acl", "setuser", "default", "-xadd");
    expect(await a.outcome("/list/1/publish", {})).toBe("unavailable");
    await redis.command("acl", "setuser", "default", "+xadd");
    await shows(list, ({ status, data }) => status === "live" && data.items.length > 0)
      .finally(client.close);
  });

  test("a killed node holds up no query; its members leave, and its timer and topics move", async () => {
    await setUp();
    const notes = await nodes[1].watch();
    const clock = `/clock/${notes.tag}`;
    const { position } = await a.call("/kept-listening/a/$subscribe");
    await a.call(`${clock}/$subscribe`);
    await notes.watcher.collect(2);
    for (const peer of [a, b]) await peer.call("/present/1/$subscribe");
    await b.call(`${clock}/$subscribe`);
    await nodes[0].stop("SIGKILL");
    expect(await b.call("/app/count", "/present/1")).toBe(1);
    expect(b.all({ type: "presence" })).toEqual([]);
    await b.call("/app/publish-all", { pattern: "/kept-listening/*", msg: "pattern" });
    await b.call("/kept-listening/a/$subscribe", { since: position });
    expect(await b.collect(1)).toEqual(["pattern"]);
    await notes.watcher.collect((await notesSoFar(notes)).length + 5);
    expect((await b.next({ type: "presence" })).left).toEqual(["a"]);
  });

  test("a timer that both nodes have fires on one, and a cancel reaches both", async () => {
    await setUp();
    const notes = await nodes[0].watch();
    for (const peer of [a, b]) await peer.call("/timers/whose", notes.tag);
    expect(new Set(await notes.watcher.collect(20)).size).toBe(1);
    await a.call("/timers/app/cancel", notes.tag);
    expect(await until(async () => !await b.call("/timers/app/has", notes.tag))).toBe(true);
  });

  test("a node that stops spreads its closes, and serves the rest meanwhile", async () => {
    await setUp();
    const crowd = await Promise.all(range(999).map(() => nodes[0].connect()));
    const exited = nodes[0].program.stop();
    await a.closed();
    const open = crowd.filter((peer) => !peer.socket.closed);
    expect(open.length).toBeGreaterThan(100);
    expect(await exited).toBe(0);
    for (const peer of crowd) expect((await peer.closed()).code).toBe(1001);
  });
});
