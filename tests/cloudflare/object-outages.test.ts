// Two things that go wrong at once: a failed start, new code, a reset, or an object out of reach.
import { describe, expect, test } from "bun:test";
import { ROOT } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { gatewayOf, named, objects, SET_UPS } from "./set-ups.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const app = await bundle(copyOf(`${ROOT}/tests/fixtures/deployed`));
const keep = endingAfterEach();
const HOME = named("home", 0);
const endsOf = (peer) =>
  peer.all({ type: "unsubscribed" }).map((each) => `${each.topic} ${each.reason}`);

async function subscribers(env, ...topics) {
  const server = await keep(startWorker(app, { env, later: [{ ...app, env: { RELEASE: "2" } }] }));
  const peers = [];
  for (const name of "abc") {
    peers.push(await server.connect(`/?name=${name}`));
    for (const topic of topics) await peers.at(-1).call(`${topic}/$subscribe`);
  }
  server.cutOff = (peer) => server.probe("set", { refused: peer && { name: gatewayOf(peer) } });
  server.deployWith = (flags) =>
    server.deploy().then(() => server.probe("flags", { isNew: true, ...flags }));
  return [server, ...peers];
}

describe.each(SET_UPS)("under new code, with %s", (_name, env) => {
  test("guards may ask about all connections", async () => {
    const [server, ...peers] = await subscribers(env, "/capped");
    await server.deployWith();
    for (const peer of peers) expect(await peer.call("/topics")).toEqual(["/capped"]);
  });

  test("a send to a topic's subscribers waits for its guard", async () => {
    const [server, a, b] = await subscribers(env, "/club");
    await server.deployWith({ inBoot: "send" });
    expect([await a.call("/topics"), await b.call("/topics")]).toEqual([["/club"], []]);
    expect([await a.collect(1), b.events()]).toEqual([expect.arrayContaining(["secret"]), []]);
  });

  test("after a failed start, a removed topic still ends, and what was held back is a gap", async () => {
    const [server, a] = await subscribers(env, "/plain", "/gone");
    await server.deployWith({ inBoot: "publish", failingStarts: 3 });
    expect(await a.call("/topics")).not.toContain("/gone");
    expect(endsOf(a)).toContain("/gone closed");
    expect(endsOf(a)).toContain("/plain gap");
  });
});

describe("with gateways and homes", () => {
  const three = (...topics) => subscribers(objects(3, 1), ...topics);

  test("a start that fails passes on the news that it has taken", async () => {
    const [server, a, b, c] = await three("/plain", "/lobby");
    await server.hibernate();
    await a.call("/topics");
    await server.probe("flags", { inBoot: "read", failingStarts: 2 });
    await Promise.all([a.call("/lobby/$unsubscribe"), a.call("/plain/say", 1)]);
    await a.call("/plain/say", 2);
    for (const peer of [b, c]) {
      expect(await peer.collect(2)).toEqual([1, 2]);
      await peer.next({ left: [a.id] });
    }
  });

  test("a leave that a join has overtaken is not repeated after a reset", async () => {
    const [server, a, b, c] = await three("/board");
    await a.call("/board/own", 1);
    await server.cutOff(b);
    await a.call("/board/$unsubscribe");
    await a.call("/board/$subscribe");
    await server.probe("reset", HOME);
    await server.cutOff(null);
    await server.hibernate();
    await c.call("/board/say", "heard");
    expect(await a.collect(1)).toEqual(["heard"]);
  });

  test("a gateway that was silent before a publish is owed that publish", async () => {
    const [server, a, b] = await three("/lobby");
    await server.hibernate();
    await server.cutOff(b);
    for (const _ of [1, 2]) await a.call("/lobby/members");
    await a.call("/lobby/say", "acknowledged");
    await server.probe("reset", HOME);
    await server.cutOff(null);
    expect(await b.next({ type: "unsubscribed" })).toMatchObject({ reason: "gap" });
  });

  test("an entry whose owner is out of reach can be deleted, and is not taken for absent", async () => {
    const [server, a, b, c] = await three("/board");
    for (const peer of [b, c]) await peer.call("/board/own", 5);
    await server.hibernate();
    await server.probe("set", { refused: { name: "gateway", except: gatewayOf(a) } });
    await a.call("/board/delete", "c");
    expect(await a.outcome("/board/add", "b")).toBe("unavailable");
    await server.cutOff(null);
    expect([await a.call("/board/add", "b"), await c.call("/board/all")]).toEqual([6, { b: 6 }]);
  });

  test("a send is not repeated to a gateway that has slept since", async () => {
    const [server, a, b] = await three();
    await server.probe("set", { faults: { before: 0, after: 1 } });
    const sending = a.outcome("/send", b.id);
    await b.collect(1);
    await server.probe("set", { refused: { name: gatewayOf(b) }, faults: { before: 0, after: 0 } });
    await server.evict(gatewayOf(b));
    await server.cutOff(null);
    await sending;
    await b.call("/topics");
    expect(b.events()).toEqual(["once"]);
  });

  test("an application's timer goes on when they are switched on, with no client", async () => {
    const server = await keep(startWorker(app, { later: [{ ...app, env: objects(2, 1) }] }));
    const beats = () => server.program.stderr.split("beat").length;
    await server.probe("flags", { inBoot: "beat" });
    await server.ready();
    await server.probe("set", { build: 1 });
    await server.evict("default");
    const before = beats();
    await until(() => beats() > before + 5);
  });
});
