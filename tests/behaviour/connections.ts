import { expect, test } from "bun:test";
import { notesSoFar, openGate } from "../support/notes.ts";
import { limits } from "../support/runtimes.ts";
import { range, unique, until } from "../support/wait.ts";

export function connections({ connect, watch, server, start, startNode, testOffWorkerd }) {
  test("a connection knows its address, path, query, headers, status and data", async () => {
    const peer = await connect("/a/b?x=1&y=%C3%A9", { headers: { "x-test": "yes" } });
    await peer.call("/connection/remember", { count: 1 });
    await peer.call("/open/about/$subscribe");
    expect(await peer.call("/connection/about")).toEqual({
      id: peer.id,
      ip: "127.0.0.1",
      path: "/a/b",
      query: { x: "1", y: "é" },
      header: "yes",
      status: "open",
      topics: ["/open/about"],
      data: { count: 1 },
    });
  });

  test("a send reaches one, everyone, everyone but some, or those of one path", async () => {
    const path = `/${unique()}`;
    const peers = [await connect(path), await connect(path), await connect()];
    const [a, b] = peers;
    await a.call("/connections/send", { filter: { id: b.id }, msg: "one" });
    await a.call("/connections/send", { except: [a.id, b.id], msg: "but some" });
    await a.call("/connections/send", { filter: { path }, msg: "path" });
    await a.call("/connections/send", { msg: "all" });
    for (const peer of peers) await peer.next({ msg: "all" });
    expect(peers.map((peer) => peer.events()))
      .toEqual([["path", "all"], ["one", "path", "all"], ["but some", "all"]]);
    expect(await b.next({ msg: "one" })).toEqual({ type: "event", event: "direct", msg: "one" });
  });

  test("connections are found by user, role, topic, address and authentication", async () => {
    const [path, user] = [`/${unique()}`, unique()];
    const [admin, guest] = [await connect(`${path}?user=${user}&roles=admin`), await connect(path)];
    await guest.call(`/open${path}/$subscribe`);
    const found = async (filter) =>
      (await guest.call("/connections/list", { path, ...filter })).map(({ id }) => id);
    expect(await found({ role: "admin" })).toEqual([admin.id]);
    expect(await found({ authenticated: true })).toEqual([admin.id]);
    expect(await found({ authenticated: false })).toEqual([guest.id]);
    expect(await found({ topic: `%6Fpen${path}/` })).toEqual([guest.id]);
    expect(await found({ ip: "127.0.0.2" })).toEqual([]);
    expect(await guest.call("/connections/count", { path, ip: "127.0.0.1" })).toBe(2);
    expect(await guest.call("/connections/list", { user })).toEqual([
      { id: admin.id, user: { id: user, roles: ["admin"] }, ip: "127.0.0.1", path, topics: [] },
    ]);
  });

  test("a filter with a misspelled or missing value is an error, not everyone", async () => {
    const peer = await connect();
    expect(await peer.outcome("/connections/count", { users: "ann" })).toBe("internal");
    expect(await peer.outcome("/connections/of-my-user")).toBe("internal");
  });

  test("a close comes after what was sent, with 4403 unless told otherwise", async () => {
    const [a, b] = [await connect(), await connect()];
    expect(await a.outcome("/connection/close", { code: 1006 })).toBe("internal");
    a.send({ route: "/connection/close", msg: { code: 4000, reason: "é".repeat(100) } });
    expect(await a.closed()).toEqual({ code: 4000, reason: "é".repeat(61) });
    expect(a.frames.at(-1).event).toBe("goodbye");
    await (await connect()).call("/connections/close", { filter: { id: b.id } });
    expect((await b.closed()).code).toBe(4403);
  });

  test("filters follow a login, a change of roles and a close", async () => {
    const [path, user, before, after] = [`/${unique()}`, unique(), unique(), unique()];
    const [peer, asker] = [await connect(path), await connect()];
    const filters = [
      { role: before },
      { role: after },
      { user },
      { path, authenticated: false },
      { path, authenticated: true },
    ];
    const counts = () => Promise.all(filters.map((each) => asker.call("/connections/count", each)));
    expect(await counts()).toEqual([0, 0, 0, 1, 0]);
    await peer.call("/connection/login", { id: user, roles: [before, before] });
    expect(await counts()).toEqual([1, 0, 1, 0, 1]);
    await peer.call("/connection/login", { id: user, roles: [after] });
    expect(await counts()).toEqual([0, 1, 1, 0, 1]);
    peer.socket.close();
    await until(async () => (await counts()).every((count) => count === 0));
  });

  test("a connection cannot become another user", async () => {
    const peer = await connect("/?user=ann");
    expect(await peer.outcome("/connection/login", { id: "bob", roles: [] })).toBe("forbidden");
    await peer.call("/connection/login", { id: "ann", roles: ["new"] });
    expect((await peer.call("/connection/about")).user).toEqual({ id: "ann", roles: ["new"] });
  });

  test("a connection's events come in order, also for what onConnect did", async () => {
    const notes = await watch();
    const peer = await connect(`/?life=${notes.tag}&user=ann&join=/open/${notes.tag}&greet=hi`);
    await peer.next({ type: "subscribed" });
    expect(peer.frames.map((frame) => frame.type)).toEqual(["welcome", "event", "subscribed"]);
    peer.socket.close(4001);
    await notes.watcher.next({ msg: "removed" });
    expect(await notesSoFar(notes)).toEqual(
      ["added", "opened", "authenticated", "subscribed", "unsubscribed", "closed 4001", "removed"],
    );
  });

  test("message.received fires for a packet, and message.sent once for a publish or send", async () => {
    const notes = await watch();
    const { tag } = notes;
    const [a, b] = [await connect(`/?traffic=${tag}`), await connect()];
    for (const peer of [a, b]) await peer.call(`/open/${tag}/$subscribe`);
    for (const route of [`/open/${tag}/publish`, "/connections/send", "/connection/send"]) {
      await b.call(route, { event: "counted", msg: tag });
    }
    await notes.watcher.collect(4, { event: "note" });
    expect((await notesSoFar(notes)).filter((note) => note !== tag))
      .toEqual([`received /open/${tag}/$subscribe`, "sent", "sent", "sent"]);
  });

  test("onConnect is awaited before the welcome, any packet and any send to everyone", async () => {
    const notes = await watch();
    const peer = await connect(`/?wait=${notes.tag}`, { welcome: false });
    peer.send({ route: "/ping", id: 1 });
    await notes.watcher.collect(1);
    await notes.watcher.call("/connections/send", { msg: "too early" });
    expect(peer.frames).toEqual([]);
    await openGate(notes);
    await peer.answer(1);
    expect(peer.frames.map((frame) => frame.type)).toEqual(["welcome", "reply"]);
  });

  test.each([
    ["unauthenticated", "unauthenticated", 4401],
    ["banned", "banned", 4403],
    ["false", "forbidden", 4403],
    ["crash", "internal", 1011],
  ])("onConnect refuses with %s, and the client gets only the error", async (how, code, close) => {
    const notes = await watch();
    const query = `refuse=${how}&greet=secret&life=${notes.tag}&join=/open/${notes.tag}`;
    const peer = await connect(`/rejected/${notes.tag}?${query}`, { welcome: false });
    const closed = await peer.closed();
    expect(closed.code).toBe(close);
    expect(peer.frames).toEqual([{ type: "error", error: { code, message: closed.reason } }]);
    expect(closed.reason).not.toContain("secret");
    await notes.watcher.collect(1);
    expect(await notesSoFar(notes)).toEqual([{ rejected: true }]);
    expect(await notes.watcher.call("/app/count", `/open/${notes.tag}`)).toBe(0);
  });

  test("HTTP shares the port, and its middleware wraps upgrades", async () => {
    const { url } = server();
    expect(await (await fetch(url)).text()).toBe("home");
    expect((await fetch(`${url}/healthz`)).status).toBe(200);
    expect((await fetch(`${url}/missing`)).status).toBe(404);
    expect((await connect()).socket.headers.get("x-through")).toBe("middleware");
    const blocked = await connect("/", { headers: { "x-blocked": "1" }, welcome: false });
    expect(blocked.socket.status).toBe(403);
    expect((await connect("/closed/a", { welcome: false })).socket.status).toBe(403);
  });

  testOffWorkerd(
    "heartbeats keep a quiet peer, and end a dead one without touching its successor",
    async () => {
      const own = await start({ TOPICWIRE_HEARTBEAT: "500" });
      const notes = await own.watch();
      const topic = `/hooked/${notes.tag}/a`;
      const [dead, quiet] = [
        await own.connect(`/?user=ann&life=${notes.tag}`),
        await own.connect("/?user=ann"),
      ];
      for (const peer of [dead, quiet]) await peer.call(`${topic}/$subscribe`);
      dead.socket.pause();
      await notes.watcher.next({ msg: "removed" });
      await until(() => quiet.socket.pings >= 4);
      expect(await quiet.call(`${topic}/about`)).toMatchObject({
        has: true,
        count: 1,
        members: [{ id: "ann" }],
      });
      const ending = (await notesSoFar(notes)).filter((note) =>
        /^(unsub|closed|removed)/.test(note)
      );
      expect(ending.sort()).toEqual(["closed 1006", "removed", "unsubscribe a", "unsubscribed"]);
    },
  );

  testOffWorkerd("a dead peer is found although its ping is stuck behind a backlog", async () => {
    const own = await startNode({
      TOPICWIRE_HEARTBEAT: "500",
      ...limits({ backlogBytes: 2 ** 26 }),
    });
    const { tag, watcher } = await own.watch();
    const dead = await own.connect(`/?life=${tag}`);
    await dead.call("/open/1/$subscribe");
    dead.socket.pause();
    await watcher.call("/open/1/flood", { count: 30, bytes: 1_000_000 });
    await watcher.next({ msg: "removed" });
    expect(await watcher.call("/app/count", "/open/1")).toBe(0);
  });

  test("every packet that a client sent before it left is handled", async () => {
    const [peer, { tag, watcher }] = [await connect(), await watch()];
    peer.send(range(15).map((msg) => ({ route: `/keeping/${tag}/slowly`, msg })));
    await watcher.collect(1);
    peer.socket.close();
    expect(await watcher.collect(15)).toEqual(range(15));
  });
}
