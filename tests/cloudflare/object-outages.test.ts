// A gateway or a home is reset or out of reach while another object needs it.
import { describe, expect, test } from "bun:test";
import { endingAfterEach } from "../support/scene.ts";
import { subscribers } from "./deployed.ts";
import { gatewayOf, named, objects } from "./set-ups.ts";

const keep = endingAfterEach();
const HOME = named("home", 0);

describe("with gateways and homes", () => {
  const three = (...topics) => subscribers(keep, objects(3, 1), ...topics);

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
});
