import { expect, test } from "bun:test";
import { notesSoFar, openGate } from "../support/notes.ts";
import { limits } from "../support/runtimes.ts";
import { range } from "../support/wait.ts";

const newKey = () => ({ key: crypto.randomUUID() });
const ONCE = ["first", "second", "third"];

export function keys({ connect, watch, start }) {
  async function scene() {
    const [notes, peer] = [await watch(), await connect()];
    const recorded = async () =>
      (await notes.watcher.call(`/kept/${notes.tag}/page`)).map(({ msg }) => msg);
    return { notes, peer, recorded, route: `/kept/${notes.tag}/keyed`, key: newKey() };
  }

  test("a repeat, on any connection and in any spelling, gets the first answer", async () => {
    const { notes, peer, recorded, route, key } = await scene();
    const first = await peer.call(route, {}, key);
    expect(await peer.call(route, {}, key)).toBe(first);
    expect(await (await connect()).call(`${route}/`, {}, key)).toBe(first);
    expect(await notesSoFar(notes)).toEqual(["ran"]);
    expect(await recorded()).toEqual(ONCE);
  });

  test("a repeat waits for a first that is still running, even on a connection that has gone", async () => {
    const { notes, peer, recorded, route, key } = await scene();
    peer.send({ route, msg: { wait: true }, ...key });
    await notes.watcher.next({ msg: "at gate" });
    peer.socket.cut();
    const others = [await connect(), await connect()];
    const repeats = others.map((other) => other.call(route, { wait: true }, key));
    for (const other of others) await other.call("/$ping");
    await openGate(notes);
    expect(await repeats[0]).toBe(await repeats[1]);
    expect(await notesSoFar(notes)).toEqual(["ran", "at gate"]);
    expect(await recorded()).toEqual(ONCE);
  });

  test("after a failure the handler runs again, but each publish happens once", async () => {
    const { notes, peer, recorded, route, key } = await scene();
    await peer.call(`/kept/${notes.tag}/$subscribe`);
    expect(await peer.outcome(route, { fail: true }, key)).toBe("failed");
    expect(await peer.outcome(route, {}, key)).toBe("ok");
    expect(await notesSoFar(notes)).toEqual(["ran", "ran"]);
    expect(await recorded()).toEqual(ONCE);
    expect(await peer.collect(3)).toEqual(ONCE);
  });

  test("a key belongs to one user and one route", async () => {
    const key = newKey();
    const answers = [];
    for (const path of ["/?user=ann", "/?user=ann", "/?user=bob", "/"]) {
      answers.push(await (await connect(path)).call("/random", null, key));
    }
    expect(answers.map((answer) => answers.indexOf(answer))).toEqual([0, 0, 2, 3]);
    const peer = await connect();
    expect(await peer.call("/ping", null, key)).toBe("pong");
    for (const _ of [1, 2]) expect(await peer.call("/nothing", null, key)).toBeUndefined();
  });

  test("a repeat still has to pass the guards", async () => {
    const [peer, key] = [await connect("/?user=m&roles=acme"), newKey()];
    await peer.call("/org/acme/about", null, key);
    expect(await (await connect("/?user=m")).outcome("/org/acme/about", null, key)).toBe(
      "forbidden",
    );
  });

  test("a keyed stream runs again", async () => {
    const [peer, key] = [await connect(), newKey()];
    for (const _ of [1, 2]) await peer.call("/stream/count", 2, key);
    expect(peer.all({ type: "chunk" })).toHaveLength(4);
  });

  test("keyBytes refuses new keys, and still answers old ones", async () => {
    const peer = await (await start(limits({ keyBytes: 2000 }))).connect();
    const key = newKey();
    const first = await peer.call("/random", null, key);
    peer.send(range(20).map(() => ({ route: "/random", ...newKey() })));
    const { error } = await peer.next({ type: "error" });
    expect(error).toEqual({ code: "limit_exceeded", message: expect.stringContaining("keyBytes") });
    expect(await peer.call("/random", null, key)).toBe(first);
    expect(await peer.outcome("/random")).toBe("ok");
  });

  test("a key that comes with another message is refused, on any connection", async () => {
    const [peers, key] = [[await connect(), await connect()], crypto.randomUUID()];
    for (const [route, rest] of [["row", { key }], ["rows", { $stream: { key } }]]) {
      await peers[0].call(`/keeping/1/${route}`, "Why?", rest);
      for (const peer of peers) {
        const before = peer.all({ type: "chunk" }).length;
        expect(await peer.outcome(`/keeping/1/${route}`, "How?", rest)).toBe("conflict");
        expect(peer.all({ type: "chunk" })).toHaveLength(before);
        expect(await peer.outcome(`/keeping/1/${route}`, "Why?", rest)).toBe("ok");
      }
    }
    expect(await peers[1].outcome("/keeping/1/rows", undefined, { $stream: { key } })).toBe("ok");
  });

  test("a user whose id is the connection's has a guest's keys", async () => {
    const [key, answers] = [crypto.randomUUID(), new Set()];
    for (const peer of [await connect(), await connect()]) {
      await peer.call("/connection/login", { id: peer.id, roles: [] });
      answers.add(await peer.call("/random", undefined, { key }));
      expect(peer.all({ type: "user" })).toEqual([]);
    }
    expect(answers.size).toBe(1);
  });
}
