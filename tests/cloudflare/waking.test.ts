import { describe, expect, test } from "bun:test";
import { project, ROOT } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { SET_UPS } from "./set-ups.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const keep = endingAfterEach();
const metered = await bundle(copyOf(`${ROOT}/tests/fixtures/metered`));

/** The two builds differ only in a module that their routes import. */
const build = (isNew) =>
  bundle(project({
    "release.ts": `export const isNew = ${isNew};`,
    "app.ts": `
      import * as v from "valibot";
      import { defineAction, defineTopic } from "topicwire";
      import { isNew } from "./release.ts";
      const say = defineAction({ handle: (c) => c.topic.publish("said", c.msg) });
      const tick = { every: 100, run: (topic) => topic.publish("tick") };
      const routes = {
        "club/_topic": defineTopic({
          state: v.number(),
          async authorize(c) {
            globalThis.asked = (globalThis.asked ?? 0) + 1;
            await c.app.store.get("slow");
            return !isNew || c.connection.query.has("member");
          },
        }),
        "club/say": say,
        "hall/_topic": defineTopic({ presence: () => ({}) }),
        login: defineAction({ handle: (c) => c.connection.authenticate({ id: c.msg, roles: [] }) }),
        "clock/_topic": defineTopic({ timers: isNew ? { tick } : {} }),
        "log/_topic": defineTopic({ history: isNew ? { size: 5 } : undefined }),
        ...!isNew && { "gone/_topic": defineTopic({}) },
        join: defineAction({ handle: (c) => c.app.topic("/private").subscribe(c.connection) }),
        topics: defineAction({ handle: (c) => [c.connection.topics, globalThis.asked] }),
      };
      export default { plugins: [{
        name: "routes",
        register(app) {
          app.mount("/", routes);
          if (globalThis.hooked) app.onConnect(() => true);
          if (globalThis.locked) app.requireAuthentication({ graceMs: 50 });
        },
        async boot(app) {
          if (!isNew) return;
          app.timers.every("beat", 100, () => app.connections().send("beat"));
          await app.topic("/club").publish("said", "secret");
          await app.topic("/club").state.set("secret", 1);
        },
      }] };`,
  }));
const [before, after] = [await build(false), await build(true)];

describe.each(SET_UPS)("with %s", (_name, env) => {
  describe("on waking under new code", () => {
    const start = (later) => keep(startWorker(before, { env, later: [later] }));

    test("guards are asked again, and one who is refused gets nothing more", async () => {
      const server = await start(after);
      const [member, stranger] = [await server.connect("/?member"), await server.connect()];
      for (const peer of [member, stranger]) {
        await peer.call("/club/$subscribe", { state: { id: 1 } });
      }
      await server.hibernate();
      expect(await stranger.call("/topics")).toEqual([["/club"], 2]);
      await server.deploy();
      await member.call("/club/say", "hello");
      expect(await stranger.next({ type: "unsubscribed" })).toMatchObject({ reason: "forbidden" });
      expect(await member.next({ msg: "hello" })).toBeDefined();
      expect(JSON.stringify(member.frames)).toContain("secret");
      expect(await stranger.outcome("/club/say")).toBe("forbidden");
      expect(JSON.stringify(stranger.frames)).not.toMatch(/secret|hello/);
    });

    test("new timers start, removed topics end, and changed ones are subscribed to again", async () => {
      const server = await start(after);
      const peer = await server.connect();
      for (const topic of ["/clock", "/gone", "/log"]) await peer.call(`${topic}/$subscribe`);
      await peer.call("/join");
      await server.deploy();
      expect((await peer.call("/topics"))[0]).toEqual(["/clock", "/private"]);
      expect(peer.all({ type: "unsubscribed" })).toMatchObject([
        { topic: "/gone", reason: "closed" },
        { topic: "/log", reason: "gap" },
      ]);
      for (const event of ["tick", "beat"]) await peer.collect(2, { event });
    });

    test("addresses and origins are checked again, when only a variable has changed", async () => {
      const changed = { TOPICWIRE_DENY_IPS: "203.0.113.7", TOPICWIRE_ORIGINS: "https://b.example" };
      const server = await keep(startWorker(before, {
        env: { ...env, TOPICWIRE_ORIGINS: "https://a.example" },
        later: [{ ...before, env: changed }],
      }));
      const peers = [];
      for (
        const headers of [
          { origin: server.url },
          { "cf-connecting-ip": "203.0.113.7" },
          { origin: "https://a.example" },
        ]
      ) peers.push(await server.connect("/", { headers }));
      await server.deploy();
      for (const peer of peers) peer.send({ route: "/topics", id: 1 });
      for (const peer of peers.slice(1)) expect((await peer.closed()).code).toBe(4403);
      expect(await peers[0].outcome("/topics")).toBe("ok");
      expect(peers.map((peer) => peer.all({ type: "reply", id: 1 }).length)).toEqual([1, 0, 0]);
    });

    test.each([["hooked", 1012], ["locked", 4401]])(
      "an application that is now %s closes with %d",
      async (flag, code) => {
        const server = await start(after);
        const peer = await server.connect();
        await server.deploy();
        await server.probe("flags", { [flag]: true });
        peer.send({ route: "/topics" });
        expect((await peer.closed()).code).toBe(code);
      },
    );
  });

  test("a guest whose sign-in wakes its object leaves as the guest", async () => {
    const server = await keep(startWorker(before, { env }));
    const [watcher, guest] = [await server.connect(), await server.connect()];
    for (const peer of [watcher, guest]) await peer.call("/hall/$subscribe");
    await watcher.next({ joined: [{ id: guest.id, info: {} }] });
    await server.hibernate();
    await guest.call("/login", "ann");
    await watcher.next({ left: [guest.id] });
    const { members } = await watcher.call("/hall/$subscribe");
    expect(members.map(({ id }) => id).sort()).toEqual([watcher.id, "ann"].sort());
  });

  describe("when a start fails on waking", () => {
    async function lobby(failingStarts) {
      const server = await keep(startWorker(metered, { env }));
      const peers = [await server.connect("/?name=a"), await server.connect("/?name=b")];
      for (const peer of peers) await peer.call("/lobby/1/$subscribe");
      await server.hibernate();
      await server.probe("flags", { failingStarts });
      return [server, ...peers];
    }

    test("once or twice, packets wait and keep their order", async () => {
      const [server, a, b] = await lobby(2);
      await Promise.all([1, 2, 3].map((n) => a.call("/lobby/1/point", n)));
      expect(await b.call("/lobby/1/about")).toEqual({ members: ["a", "b"], state: { a: 3 } });
      expect([...a.all({ type: "unsubscribed" }), ...b.all({ type: "unsubscribed" })]).toEqual([]);
      expect(server.program.stderr).toContain("The database is away");
    });

    test("for longer, only the socket that has spoken is closed, and its leaving is told later", async () => {
      const [server, a, b] = await lobby(1000);
      const { status, headers } = await fetch(server.url);
      expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
      a.send({ route: "/echo" });
      expect((await a.closed()).code).toBe(1011);
      await server.probe("flags", { failingStarts: 0 });
      await until(async () => (await b.call("/lobby/1/about")).members.length === 1);
      await b.next({ left: [a.id] });
      expect(await until(async () => (await b.call("/left"))[0])).toBe("a");
    });
  });

  test("a topic's listeners hear an event while its subscribers sleep", async () => {
    const server = await keep(startWorker(metered, { env }));
    const peers = [await server.connect(), await server.connect(), await server.connect()];
    for (const peer of peers.slice(1)) await peer.call("/news/1/$subscribe");
    await server.hibernate();
    await peers[0].call("/announce", "once");
    await peers[0].call("/everyone", "end");
    for (const peer of peers.slice(1)) expect(await peer.collect(2)).toEqual(["once", "end"]);
  });
});
