import { expect, test } from "bun:test";
import { notesSoFar, openGate } from "../support/notes.ts";
import { limits } from "../support/runtimes.ts";
import { range, until } from "../support/wait.ts";
import { failure, reaches, scenes } from "./scene.ts";

const scene = scenes();

test("a call gives the reply, or a readable error", async () => {
  const { client } = await scene();
  expect(await client.call("/meta", 1, { meta: { trace: [], route: "/other" } })).toEqual({
    trace: ["global"],
  });
  await expect(client.call("/typed", {})).rejects.toMatchObject({
    code: "invalid_message",
    issues: [{ path: "text" }],
  });
  await expect(client.call("/refuse")).rejects.toThrow("None left.");
  expect(await failure(client.call("/echo", 1n))).toBe("TypeError");
});

test("params are encoded", async () => {
  const { client } = await scene();
  for (const id of ["a/b", "100%", "%41", "$subscribe", "é *", ":id"]) {
    expect(await client.call("/place/:id", null, { params: { id } })).toEqual({ id });
  }
  expect(await client.call("/place/*rest", null, { params: { rest: "a/$b" } })).toEqual({
    rest: "a/$b",
  });
  await expect(client.call("/place/:id", null, { params: {} })).rejects.toThrow(
    "needs the param id",
  );
});

test("a send has no id, and its error goes to onError", async () => {
  const { client, errors, sent } = await scene();
  client.send("/refuse");
  await until(() => errors.length);
  expect([sent, errors]).toEqual([[`{"route":"/refuse"}`], ["sold_out"]]);
});

test("direct events reach their listeners, and raw text goes in a message of its own", async () => {
  const { client, sent } = await scene();
  const got = [];
  const stop = client.on("hello", (msg) => got.push(msg));
  const text = `{"route":"/connection/send","msg":{"event":"hello","msg":1}}`;
  client.send("/nothing");
  client.sendText(text);
  await client.call("/connection/send", { event: "other" });
  stop();
  await client.call("/connection/send", { event: "hello", msg: 2 });
  expect([got, sent[1]]).toEqual([[1], text]);
});

test("a time-out or an abort rejects the call, and cancels it on the server", async () => {
  const { client, server } = await scene();
  const { tag, watcher } = await server.watch();
  expect(await failure(client.call("/until-aborted", tag, { timeout: 50 }))).toBe("timeout");
  const abort = new AbortController();
  const aborted = failure(client.call("/until-aborted", tag, { signal: abort.signal }));
  await watcher.collect(3);
  abort.abort({ code: "my reason" });
  expect(await aborted).toBe("my reason");
  expect(await failure(client.call("/ping", null, { signal: abort.signal }))).toBe("my reason");
  expect(await watcher.collect(4)).toEqual([
    "started",
    "aborted: cancelled",
    "started",
    "aborted: cancelled",
  ]);
});

test("a stream is an async iterable, and leaving the loop cancels it", async () => {
  const { client, server, proxy } = await scene();
  const { tag, watcher } = await server.watch();
  expect(await Array.fromAsync(client.stream("/stream/count", 3))).toEqual([1, 2, 3]);
  expect(await client.stream("/stream/count", 0).next()).toEqual({ done: true, value: "counted" });
  const broken = client.stream("/stream/broken");
  expect([(await broken.next()).value, await failure(broken.next())]).toEqual([1, "broken"]);
  for await (const _ of client.stream("/stream/endless", { tag, bytes: 1000 })) break;
  expect(await watcher.collect(1)).toEqual(["finally, aborted: true"]);
  const cut = client.stream("/stream/gated", tag);
  await cut.next();
  proxy.cutAll();
  expect(await failure(cut.next())).toBe("outcome_unknown");
});

test("one turn's packets go as arrays, within the welcome's limits", async () => {
  const { client, sent } = await scene({
    env: limits({ messageBytes: 1000, packetsPerSecond: 100 }),
  });
  const messages = range(260).map((n) => `${n} ${"é".repeat(n % 50)}`);
  expect(await Promise.all(messages.map((msg) => client.call("/echo", msg)))).toEqual(messages);
  expect(JSON.parse(sent[0]).length).toBeGreaterThan(10);
  await expect(client.call("/echo", "é".repeat(500))).rejects.toThrow("messageBytes");
  expect(await client.call("/ping")).toBe("pong");
});

test("a call that is in flight when the link is cut rejects with outcome_unknown", async () => {
  const { client, server, proxy } = await scene();
  const notes = await server.watch();
  const call = failure(client.call("/wait", notes.tag));
  await notes.watcher.collect(1);
  proxy.cutAll();
  expect(await call).toBe("outcome_unknown");
  await client.call("/ping");
  expect(await notesSoFar(notes)).toEqual(["at gate"]);
});

test("with retry, it is sent again, and takes effect once", async () => {
  const { client, server, proxy, routes } = await scene();
  const notes = await server.watch();
  const call = client.call(`/kept/${notes.tag}/keyed`, { wait: true }, { retry: true });
  await notes.watcher.next({ msg: "at gate" });
  proxy.cutAll();
  await until(() => routes().length === 2);
  await openGate(notes);
  expect(await call).toBeString();
  expect(await notesSoFar(notes)).toEqual(["ran", "at gate"]);
});

test("with retry, unavailable is tried again, and other errors are not", async () => {
  const { client } = await scene();
  expect(await client.call("/flaky", 3, { retry: true })).toBe("at last");
  expect(await failure(client.call("/refuse", null, { retry: true }))).toBe("sold_out");
});

test("calls with retry keep their order when one of them is refused for the moment", async () => {
  const { client } = await scene();
  const done = [];
  const calls = [["/flaky", 3], ["/echo", 1], ["/echo", 2]];
  await Promise.all(
    calls.map((call) => client.call(...call, { retry: true }).then((reply) => done.push(reply))),
  );
  expect(done).toEqual(["at last", 1, 2]);
});

test("after a reconnect it resubscribes, then sends A from offline, then B", async () => {
  const { client, offline, sent, routes } = await scene();
  await client.subscribe("/open/order").ready;
  await offline(() => {
    sent.length = 0;
    client.send("/place/A");
    client.state.subscribe(({ status }) => status === "open" && client.send("/place/B"));
  });
  await until(() => routes().length === 3);
  expect(routes()).toEqual(["/open/order/$subscribe", "/place/A", "/place/B"]);
});

test("the offline queue is bounded, and a call that timed out in it is never sent", async () => {
  const { client, offline, routes } = await scene({ queue: 2 });
  let queued;
  await offline(async () => {
    expect(await failure(client.call("/nothing", null, { timeout: 10 }))).toBe("timeout");
    queued = [1, 2].map((n) => client.call("/echo", n));
    expect(await failure(client.call("/echo", 3))).toBe("limit_exceeded");
    expect(() => client.send("/echo", 3)).toThrow("offline queue");
  });
  expect([await Promise.all(queued), routes()]).toEqual([[1, 2], ["/echo", "/echo"]]);
});

test("close sends what was just queued, and fails what cannot be sent", async () => {
  const online = await scene();
  const { tag, watcher } = await online.server.watch();
  online.client.send("/note", { tag, what: "last words" });
  online.client.close();
  expect(await watcher.collect(1)).toEqual(["last words"]);

  const { client, proxy, errors } = await scene();
  proxy.block();
  await reaches(client.state, "reconnecting");
  const waiting = failure(client.call("/ping"));
  client.send("/ping");
  client.close();
  expect([await waiting, errors, await failure(client.call("/ping"))]).toEqual(["closed", [
    "closed",
  ], "closed"]);
});

test("a subscription whose request JSON would change ends alone, also while connecting", async () => {
  const { client } = await scene();
  const subscription = client.subscribe("/room/1", { last: Infinity });
  expect(await failure(subscription.ready)).toBe("invalid_message");
  expect(await client.call("/echo", 1)).toBe(1);
});

test("return() cancels a stream that is waiting for a chunk", async () => {
  const { client, server } = await scene();
  const { tag, watcher } = await server.watch();
  const stream = client.stream("/idle", { kind: "iterator", tag });
  await stream.next();
  const waiting = stream.next();
  await stream.return();
  expect([(await waiting).done, await watcher.collect(1)]).toEqual([true, ["ended"]]);
});
