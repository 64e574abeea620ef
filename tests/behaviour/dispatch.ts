import { expect, test } from "bun:test";
import fc from "fast-check";
import { notesSoFar, openGate } from "../support/notes.ts";
import { range, until } from "../support/wait.ts";

export function dispatch({ connect, watch }) {
  test("100 packets to a handler that sleeps at random are handled one at a time, in order", async () => {
    const peer = await connect();
    const naps = fc.sample(fc.nat(4), { seed: 1, numRuns: 100 });
    naps.forEach((ms, n) => peer.send({ route: "/jitter", msg: { n, ms }, id: n }));
    await peer.answer(99);
    expect(peer.all({ type: "reply" }).map((frame) => frame.msg))
      .toEqual(range(100).map((n) => ({ n, overlapped: false })));
  });

  test("a slow handler holds up its own connection's packets, but no ping and nobody else", async () => {
    const [peer, other, notes] = [await connect(), await connect(), await watch()];
    peer.send([{ route: "/wait", msg: notes.tag, id: 1 }, { route: "/ping", id: 2 }]);
    peer.send([{ route: "/$ack", msg: { bytes: 1 } }, { route: "/$ping" }]);
    await peer.next({ type: "pong" });
    expect(await other.call("/ping")).toBe("pong");
    await openGate(notes);
    await peer.answer(2);
    expect(peer.frames.map((frame) => frame.id ?? frame.type)).toEqual(["welcome", "pong", 1, 2]);
  });

  test("a concurrent action leaves the queue once it has started", async () => {
    const [peer, notes] = [await connect(), await watch()];
    peer.send({ route: "/wait-beside", msg: notes.tag, id: 1 });
    expect(await peer.call("/ping")).toBe("pong");
    await openGate(notes);
    expect((await peer.answer(1)).msg).toBe("done");
  });

  test("without anything async, a packet does not wait on a promise", async () => {
    const peer = await connect();
    // A busy server may serve others between a few packets. A promise would part them all.
    const ids = range(20);
    peer.send(ids.map((id) => ({ route: "/same-turn", msg: "", id })));
    const [first, ...rest] = await Promise.all(ids.map(async (id) => (await peer.answer(id)).msg));
    expect(first).toBe(false);
    expect(rest.filter(Boolean).length).toBeGreaterThan(ids.length * 3 / 4);
  });

  test("packets sent just before a close are still handled", async () => {
    const [peer, { tag, watcher }] = [await connect(), await watch()];
    peer.send(range(3).map((what) => ({ route: "/note", msg: { tag, what } })));
    peer.socket.close();
    expect(await watcher.collect(3)).toEqual(range(3));
  });

  test("a stream is chunks and then a reply, or an error", async () => {
    const peer = await connect();
    peer.send({ route: "/stream/count", msg: 2, id: 1 });
    await peer.answer(1);
    peer.send({ route: "/stream/broken", id: 2 });
    await peer.answer(2);
    expect(peer.frames.slice(1)).toEqual([
      { type: "chunk", id: 1, msg: 1 },
      { type: "chunk", id: 1, msg: 2 },
      { type: "reply", id: 1, msg: "counted" },
      { type: "chunk", id: 2, msg: 1 },
      { type: "error", id: 2, error: { code: "broken", message: "It broke." } },
    ]);
  });

  test("$cancel ends a stream with a reply, aborts its signal and runs its finally", async () => {
    const [peer, { tag, watcher }] = [await connect(), await watch()];
    peer.send({ route: "/stream/endless", msg: { tag, bytes: 1000 }, id: 1 });
    await peer.next({ type: "chunk" });
    peer.send({ route: "/$cancel", msg: { id: 1 } });
    expect(await watcher.collect(1)).toEqual(["finally, aborted: true"]);
    await peer.call("/ping");
    expect(peer.all({ id: 1 }).at(-1)).toEqual({ type: "reply", id: 1 });
  });

  test("a stream that is waiting holds up nothing, and is cancelled at once", async () => {
    const [peer, notes] = [await connect(), await watch()];
    peer.send({ route: "/stream/gated", msg: notes.tag, id: 1 });
    await notes.watcher.collect(1);
    await peer.call("/ping");
    peer.send({ route: "/$cancel", msg: { id: 1 } });
    await peer.answer(1);
    await openGate(notes);
    await peer.call("/ping");
    expect(peer.all({ id: 1 }).map((frame) => frame.msg)).toEqual(["first", undefined]);
  });

  test("a stream waits while its reader is behind, and loses nothing", async () => {
    const [peer, { tag, watcher }] = [
      await connect("/", { protocols: "topicwire.v1" }),
      await watch(),
    ];
    const most = 600;
    peer.socket.pause();
    peer.send({ route: "/stream/endless", msg: { tag, bytes: 100_000, most }, id: 1 });
    const seen = [];
    await until(async () => {
      seen.unshift(await watcher.call("/stream/progress", tag));
      return seen[0] > 0 && seen[0] === seen[10];
    });
    expect(seen[0]).toBeLessThan(most / 2);
    peer.socket.resume();
    expect((await peer.answer(1)).type).toBe("reply");
    expect(peer.all({ type: "chunk" }).map((frame) => frame.msg.n)).toEqual(range(most));
  });

  test("a stream stops when its connection is cut", async () => {
    const [peer, { tag, watcher }] = [await connect(), await watch()];
    peer.send({ route: "/stream/endless", msg: { tag, bytes: 1000 }, id: 1 });
    await peer.next({ type: "chunk" });
    peer.socket.cut();
    expect(await watcher.collect(1)).toEqual(["finally, aborted: true"]);
  });

  test("$cancel takes a packet out of the queue, and tells a running handler", async () => {
    const [peer, notes] = [await connect(), await watch()];
    const { tag } = notes;
    peer.send({ route: "/until-aborted", msg: tag, id: 1 });
    peer.send({ route: "/note", msg: { tag, what: "must not run" }, id: 2 });
    await notes.watcher.collect(1);
    for (const id of [2, 1]) {
      peer.send({ route: "/$cancel", msg: { id } });
      expect((await peer.answer(id)).error.code).toBe("cancelled");
    }
    await peer.call("/ping");
    expect(await notesSoFar(notes)).toEqual(["started", "aborted: cancelled"]);
  });

  test("c.signal aborts at teardown, also after the handler has returned", async () => {
    const [peer, { tag, watcher }] = [await connect(), await watch()];
    await peer.call("/after-reply", tag);
    peer.send({ route: "/until-aborted", msg: tag });
    await watcher.collect(1);
    peer.socket.cut();
    expect((await watcher.collect(3)).sort()).toEqual([
      "aborted",
      "aborted: unavailable",
      "started",
    ]);
  });

  test("middleware runs from global to folder to action, with guards in their place", async () => {
    expect(await (await connect()).call("/layers/inner/run", null, { trace: [] })).toEqual([
      ...["global", "outer 1", "outer 2", "guard", "inner", "own", "handler"],
      ...["after own", "after inner", "after outer 2", "after outer 1"],
    ]);
  });

  test("middleware can stop, change the message and replace an error", async () => {
    const peer = await connect();
    expect(await peer.call("/wrapped/stop")).toBe("stopped");
    expect(await peer.call("/wrapped/change", "41")).toBe(42);
    expect(await peer.call("/wrapped/rescue")).toBe("rescued fell");
    expect(await peer.outcome("/wrapped/twice")).toBe("internal");
  });

  test("middleware that returns nothing leaves the handler's outcome", async () => {
    const peer = await connect();
    expect(await peer.call("/wrapped/silent", "kept")).toBe("kept");
    expect(await peer.outcome("/wrapped/forgetful")).toBe("late");
  });

  test("$subscribe passes through middleware, and no event comes before its reply", async () => {
    const peer = await connect();
    await peer.call("/wrapped/verbs/$subscribe", { publish: true });
    await peer.next({ event: "early" });
    expect(peer.frames.slice(1).map((frame) => frame.event ?? frame.type))
      .toEqual(["saw", "reply", "early"]);
  });

  test("a $subscribe that middleware fails afterwards leaves no subscription", async () => {
    const peer = await connect();
    expect(await peer.outcome("/wrapped/verbs/$subscribe", { publish: true, fail: true })).toBe(
      "vetoed",
    );
    expect((await peer.call("/connection/about")).topics).toEqual([]);
    expect(peer.events({ event: "early" })).toEqual([]);
  });

  test("a stream whose client left with packets still queued does not starve the others", async () => {
    const [peer, { tag, watcher }, slow] = [await connect(), await watch(), await watch()];
    peer.send([{ route: "/stream/endless", msg: { tag } }, { route: "/wait", msg: slow.tag }, {
      route: "/ping",
    }]);
    await slow.watcher.collect(1);
    peer.socket.cut();
    expect(await watcher.collect(1)).toEqual(["finally, aborted: true"]);
  });

  test.each(["iterator", "web"])(
    "an idle stream (%s) is ended by a cancel, and by a close",
    async (kind) => {
      const { tag, watcher } = await watch();
      const peer = await connect();
      for (const id of [1, 2]) {
        peer.send({ route: "/idle", msg: { kind, tag }, id });
        await peer.next({ type: "chunk", id });
        if (id === 1) await peer.call("/$cancel", { id });
        else peer.socket.close();
        expect(await watcher.collect(id)).toEqual(Array(id).fill("ended"));
      }
    },
  );

  test("a reply is what its output schema makes of it, also when repeated or streamed", async () => {
    const [peer, key] = [await connect(), crypto.randomUUID()];
    for (const rest of [{}, { key }, { key }]) {
      expect(await peer.call("/keeping/1/row", 1, rest)).toEqual({ id: 1 });
    }
    for (const rest of [{}, { $stream: { key } }]) {
      expect(await peer.call("/keeping/1/rows", 1, rest)).toEqual({ id: 1 });
    }
  });
}
