import { describe, expect, test } from "bun:test";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { app, subscribers } from "./deployed.ts";
import { objects, SET_UPS } from "./set-ups.ts";
import { startWorker } from "./workerd.ts";

const keep = endingAfterEach();
const endsOf = (peer) =>
  peer.all({ type: "unsubscribed" }).map((each) => `${each.topic} ${each.reason}`);

describe.each(SET_UPS)("under new code, with %s", (_name, env) => {
  test("guards may ask about all connections", async () => {
    const [server, ...peers] = await subscribers(keep, env, "/capped");
    await server.deployWith();
    for (const peer of peers) expect(await peer.call("/topics")).toEqual(["/capped"]);
  });

  test("a send to a topic's subscribers waits for its guard", async () => {
    const [server, a, b] = await subscribers(keep, env, "/club");
    await server.deployWith({ inBoot: "send" });
    expect([await a.call("/topics"), await b.call("/topics")]).toEqual([["/club"], []]);
    expect([await a.collect(1), b.events()]).toEqual([expect.arrayContaining(["secret"]), []]);
  });

  test("after a failed start, a removed topic still ends, and what was held back is a gap", async () => {
    const [server, a] = await subscribers(keep, env, "/plain", "/gone");
    await server.deployWith({ inBoot: "publish", failingStarts: 3 });
    expect(await a.call("/topics")).not.toContain("/gone");
    expect(endsOf(a)).toContain("/gone closed");
    expect(endsOf(a)).toContain("/plain gap");
  });
});

describe("with gateways and homes", () => {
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
