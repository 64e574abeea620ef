import { expect, test } from "bun:test";
import { notesSoFar, openGate } from "../support/notes.ts";
import { V1 } from "../support/peer.ts";
import { limits } from "../support/runtimes.ts";
import { range, until } from "../support/wait.ts";

const over = (limit, code = "limit_exceeded") => ({
  code,
  message: expect.stringContaining(limit),
});
const nested = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));

export function limitsSuite({ connect, watch, start, startNode, platform, testOnSockets }) {
  test("messageBytes counts bytes, and one more closes with 1009", async () => {
    const notes = await watch();
    const peer = await connect(`/?life=${notes.tag}`);
    const packet = (bytes) =>
      `{"route":"/nothing","id":1,"msg":"${"é".repeat(1000)}"}`.padEnd(bytes - 1000);
    peer.send(packet(2 ** 20));
    expect((await peer.answer(1)).type).toBe("reply");
    peer.send(packet(2 ** 20 + 1));
    expect(await peer.closed()).toEqual({
      code: 1009,
      reason: expect.stringContaining("messageBytes"),
    });
    await notes.watcher.next({ msg: "closed 1009" });
  });

  testOnSockets("a message far over messageBytes, in fragments, closes with 1009 too", async () => {
    const server = await start(limits({ messageBytes: 1000 }));
    const notes = await server.watch();
    const peer = await server.connect(`/?life=${notes.tag}`);
    for (const n of range(20)) peer.socket.frame(n === 0 ? 1 : 0, "x".repeat(900), n === 19);
    expect((await peer.closed()).code).toBe(1009);
    await notes.watcher.next({ msg: "closed 1009" });
  });

  test("backlogBytes closes a paused reader with 4408, and the fast one gets everything", async () => {
    const server = await start(limits({ backlogBytes: 1_000_000 }));
    const notes = await server.watch();
    const [slow, fast] = [
      await server.connect(`/?life=${notes.tag}`, V1),
      await server.connect("/", V1),
    ];
    for (const peer of [slow, fast]) await peer.call("/open/1/$subscribe");
    slow.socket.pause();
    let sent = 0;
    await until(async () => {
      await fast.call("/open/1/flood", { from: sent, count: 5, bytes: 50_000 });
      sent += 5;
      return notes.watcher.events().includes("closed 4408");
    });
    expect((await fast.collect(sent)).map(({ n }) => n)).toEqual(range(sent));
    slow.socket.resume();
    expect(await slow.closed()).toEqual({
      code: 4408,
      reason: expect.stringContaining("backlogBytes"),
    });
    const got = slow.events().map(({ n }) => n);
    expect(got).toEqual(range(got.length));
  });

  test("one turn's burst larger than backlogBytes does not close a healthy reader", async () => {
    const peer = await (await start(limits({ backlogBytes: 100_000 }))).connect();
    await peer.call("/open/1/$subscribe");
    peer.send({ route: "/open/1/flood", msg: { count: 50, bytes: 10_000 } });
    await peer.collect(50);
    expect(await peer.call("/ping")).toBe("pong");
  });

  test("messageDepth and routeBytes", async () => {
    const peer = await connect();
    expect(await peer.call("/echo", nested(64))).toEqual(nested(64));
    expect((await peer.ask("/echo", nested(65))).error).toEqual(over("messageDepth"));
    expect((await peer.ask("/echo", 1, { deep: nested(65) })).error).toEqual(over("messageDepth"));
    peer.send(`{"route":"/echo","id":1,"msg":${"[".repeat(300_000)}${"]".repeat(300_000)}}`);
    expect(await peer.outcome(`/place/${"x".repeat(505)}`)).toBe("ok");
    expect(peer.all({ type: "error" })).toHaveLength(3);
    expect((await peer.ask(`/place/${"é".repeat(253)}`)).error).toEqual(over("routeBytes"));
  });

  test("packetsPerSecond refuses, then closes, a flood of any shape", async () => {
    const server = await start(limits({ packetsPerSecond: 10 }));
    const floods = [
      range(200).map(() => ({ route: "/ping" })),
      [range(200).map(() => ({ route: "/ping" }))],
      range(200).map(() => "not JSON"),
      [range(200)],
      // workerd answers the exact ping without the object.
      range(200).map(() => ({ route: "/$ping", id: platform === "workerd" ? 1 : undefined })),
    ];
    for (const flood of floods) {
      const peer = await server.connect();
      for (const packet of flood) peer.send(packet);
      expect(await peer.closed()).toEqual({
        code: 4429,
        reason: expect.stringContaining("packetsPerSecond"),
      });
      const refused = peer.frames.slice(1).map((frame) => frame.error?.code === "rate_limited");
      expect(refused.indexOf(true)).toBeGreaterThanOrEqual(20);
      expect(peer.frames.findLast((frame) => frame.error).error).toEqual(
        over("packetsPerSecond", "rate_limited"),
      );
    }
    const peer = await server.connect();
    peer.send(range(25).map((id) => ({ route: "/ping", id })));
    expect((await peer.answer(24)).error.code).toBe("rate_limited");
    await Bun.sleep(150);
    expect(await peer.call("/ping")).toBe("pong");
  });

  test("queuedBytes refuses what would wait beyond it", async () => {
    const server = await start(limits({ queuedBytes: 2500 }));
    const [peer, notes] = [await server.connect(), await server.watch()];
    peer.send({ route: "/wait", msg: notes.tag });
    const large = range(3).map((id) => ({ route: "/nothing", msg: "x".repeat(1000), id }));
    peer.send([...large, ...Array(50).fill({ route: "/$ack" })]);
    expect((await peer.answer(2)).error).toEqual(over("queuedBytes"));
    await openGate(notes);
    expect((await peer.answer(1)).type).toBe("reply");
  });

  test("concurrentRequests counts concurrent actions and streams", async () => {
    const server = await start(limits({ concurrentRequests: 2 }));
    const [peer, notes] = [await server.connect(), await server.watch()];
    const routes = ["/wait-beside", "/stream/gated"];
    peer.send(routes.map((route, id) => ({ route, msg: notes.tag, id })));
    for (const route of routes) {
      expect((await peer.ask(route, notes.tag)).error).toEqual(over("concurrentRequests"));
    }
    await openGate(notes, 2);
    for (const id of range(2)) await peer.answer(id);
    expect(await peer.call("/stream/count", 1)).toBe("counted");
  });

  test("handlerMs answers timeout, aborts the signal and moves on, but spares streams", async () => {
    const server = await start(limits({ handlerMs: 500 }));
    const [peer, notes, stream] = [
      await server.connect(),
      await server.watch(),
      await server.watch(),
    ];
    peer.send({ route: "/stream/gated", msg: stream.tag, id: "stream" });
    peer.send([{ route: "/until-aborted", msg: notes.tag, id: 1 }, { route: "/ping", id: 2 }]);
    expect((await peer.answer(1)).error).toEqual(over("handlerMs", "timeout"));
    expect((await peer.answer(2)).msg).toBe("pong");
    expect(await notes.watcher.collect(2)).toEqual(["started", "aborted: timeout"]);
    await openGate(stream);
    expect((await peer.answer("stream")).type).toBe("reply");
    expect(peer.all({ id: 1 })).toHaveLength(1);
  });

  test("a packet that timed out in a guard never reaches its handler", async () => {
    const server = await start(limits({ handlerMs: 500 }));
    const [peer, notes] = [await server.connect(), await server.watch()];
    expect(await peer.outcome(`/slow-guard/${notes.tag}/$subscribe`)).toBe("timeout");
    await openGate(notes);
    expect(await notesSoFar(notes)).toEqual(["at gate"]);
  });

  test("subscriptions", async () => {
    const peer = await (await start(limits({ subscriptions: 2 }))).connect();
    for (const id of [1, 2, 2]) await peer.call(`/open/${id}/$subscribe`);
    for (const verb of ["$subscribe", "join"]) {
      expect((await peer.ask(`/open/3/${verb}`)).error).toEqual(over("subscriptions"));
    }
    await peer.call("/open/1/$unsubscribe");
    expect(await peer.outcome("/open/3/$subscribe")).toBe("ok");
  });

  test.each([["connections", 503], ["connectionsPerIp", 429]])(
    "%s answers %d until one leaves",
    async (limit, status) => {
      const server = await startNode(limits({ [limit]: 2 }));
      const [{ tag, watcher }, second] = [await server.watch(), await server.connect()];
      const attempt = async () =>
        (await server.connect(`/rejected/${tag}`, { welcome: false })).socket;
      const refused = await attempt();
      expect(refused.status).toBe(status);
      await until(() => refused.body.includes(`limit ${limit} `));
      expect(await watcher.collect(1)).toEqual([{ rejected: status }]);
      if (status === 429) await until(() => server.program.stderr.includes("trustProxy"));
      second.socket.close();
      await until(async () => (await attempt()).status === 101);
    },
  );

  test("an onSubscribe that hangs leaves no subscriber, and is still undone", async () => {
    const server = await start(limits({ handlerMs: 500 }));
    const [peer, { tag, watcher }] = [await server.connect(), await server.watch()];
    expect(await peer.outcome(`/slow-hook/${tag}/$subscribe`)).toBe("timeout");
    expect(await watcher.collect(2)).toEqual(["at gate", "unsubscribe"]);
    expect(await peer.call("/app/count", `/slow-hook/${tag}`)).toBe(0);
  });

  test("a tiny packet counts for more than its text while it waits", async () => {
    const server = await start(limits({ queuedBytes: 100_000 }));
    const [peer, notes] = [await server.connect(), await server.watch()];
    peer.send({ route: "/wait", msg: notes.tag });
    peer.send(range(1000).map((id) => ({ route: "/nothing", id })));
    const { id, error } = await peer.next({ type: "error" });
    expect([id > 200 && id < 600, error.message]).toEqual([
      true,
      expect.stringContaining("queuedBytes"),
    ]);
    await openGate(notes);
    await peer.answer(id - 1);
  });

  test("a dense message waits as text if JSON can spell it, and otherwise counts in full", async () => {
    const server = await start(limits({ queuedBytes: 100_000 }));
    const [peer, notes] = [await server.connect(), await server.watch()];
    const dense = Array(5000).fill([]);
    peer.send({ route: "/wait", msg: notes.tag });
    peer.send({ route: "/echo", msg: dense, id: 1 });
    peer.send(`{"route":"/echo","id":2,"msg":[-0,${JSON.stringify(dense)}]}`);
    expect((await peer.answer(2)).error.message).toContain("queuedBytes");
    await openGate(notes);
    expect((await peer.answer(1)).msg).toEqual(dense);
  });

  test("one sender's keyed answers get a share of keyBytes, and others keep theirs", async () => {
    const server = await startNode();
    const [greedy, other] = [await server.connect("/?user=a"), await server.connect("/?user=b")];
    const keyed = () => ({ key: crypto.randomUUID() });
    const [first, msg] = [keyed(), "x".repeat(1_000_000)];
    greedy.beforeStep = undefined;
    let answer = await greedy.ask("/echo", msg, first);
    for (let n = 0; n < 40 && !answer.error; n++) answer = await greedy.ask("/echo", msg, keyed());
    expect(answer.error?.message).toContain("keyBytes");
    expect([await greedy.outcome("/echo", msg, first), await other.outcome("/echo", 1, keyed())])
      .toEqual(["ok", "ok"]);
  });
}
