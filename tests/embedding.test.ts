import { describe, expect, test } from "bun:test";
import { join } from "node:path";
import { listening, ROOT, run, RUNTIMES, TestServer } from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

const program = (name) => join(ROOT, "tests/fixtures/programs", name);

describe.each(RUNTIMES)("on %s", (runtime) => {
  test("an existing Hono application mounts it under a path, behind CORS", async () => {
    const server = await listening(run(runtime, [program("mounted.ts")]));
    const peer = await server.connect("/realtime?x=1", { protocols: "topicwire.v1" });
    expect(await peer.call("/where")).toBe("/realtime");
    expect(peer.socket.headers.get("access-control-allow-origin")).toBe("*");
    expect(peer.socket.headers.getSetCookie()).toEqual(["a=1", "b=2"]);
    expect(await (await fetch(server.url)).text()).toBe("site for 127.0.0.1");
    expect((await fetch(`${server.url}/realtime/healthz`)).status).toBe(200);
    expect((await server.connect("/elsewhere", { welcome: false })).socket.status).toBe(404);
    await server.stop();
  });

  test("two applications share a process and nothing else, and leave nothing running", async () => {
    const both = run(runtime, [program("two-apps.ts")]);
    const urls = await until(() =>
      both.stdout.match(/http\S+/g)?.length === 2 && both.stdout.match(/http\S+/g)
    );
    const [a, b] = await Promise.all(urls.map((url) => new TestServer(both, url).connect()));
    for (const peer of [a, b]) await peer.call("/$subscribe");
    expect([await a.call("/say"), await b.call("/say")]).toEqual(["extended", "plain"]);
    expect([a.events(), b.events()]).toEqual([["extended"], ["plain"]]);
    a.send({ route: "/stop" });
    expect((await a.closed()).code).toBe(1001);
    await until(() => fetch(urls[0]).then(() => false, () => true));
    expect(await b.call("/say")).toBe("plain");
    b.send({ route: "/stop" });
    expect(await both.exited).toBe(0);
  });
});
