import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { openGate } from "./support/notes.ts";
import {
  limits,
  listening,
  makeCertificate,
  project,
  ROOT,
  run,
  RUNTIMES,
  start,
  TestServer,
} from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

const program = (name) => join(ROOT, "tests/fixtures/programs", name);

describe.each(RUNTIMES)("on %s", (runtime) => {
  test.each(["SIGTERM", "SIGINT"])(
    "%s closes the remaining client with 1001, and exits",
    async (signal) => {
      const server = await start(runtime, { env: { TOPICWIRE_SHUTDOWN_MS: "600000" } });
      const [closed, other, stalled] = [
        await server.connect(),
        await server.connect(),
        await server.connect(),
      ];
      closed.send({ route: "/connection/close" });
      await closed.closed();
      stalled.socket.pause();
      await fetch(`${server.url}/healthz`);
      expect(await server.program.stop(signal)).toBe(0);
      expect((await other.closed()).code).toBe(1001);
      expect(server.program.stderr).toBe("");
    },
  );

  test("stopping finishes accepted packets, and refuses streams and anything new", async () => {
    const dir = project({
      "app.ts": `
        import { defineAction, defineApp, defineTopic } from "topicwire";
        const { promise, resolve } = Promise.withResolvers();
        const plugin = (name) => ({ name, unregister: () => console.log("unregister", name) });
        export default defineApp({ plugins: [plugin("first"), plugin("second"), { name: "routes", register(app) {
          app.on("server.stopped", () => console.log("stopped"));
          app.http.get("/release", (c) => (resolve("finished"), c.text("ok")));
          app.mount("/", {
            _topic: defineTopic({ async onUnsubscribe() {
              await new Promise((done) => setTimeout(done, 50));
              console.log("unsubscribed");
            } }),
            slow: defineAction({ handle: () => promise }),
            stream: defineAction({ async *handle() { yield await new Promise(() => {}); } }),
          });
        } }] });`,
    });
    const server = await start(runtime, { dir });
    const peer = await server.connect();
    await peer.call("/$subscribe");
    peer.send(["/stream", "/slow", "/slow", "/$ping"].map((route, id) => ({ route, id })));
    await peer.answer(3);
    const exited = server.program.stop();
    await until(async () => (await fetch(`${server.url}/healthz`)).status === 503);
    expect(await peer.outcome("/slow")).toBe("unavailable");
    expect((await server.connect("/", { welcome: false })).socket.status).toBe(503);
    await fetch(`${server.url}/release`);
    expect((await peer.closed()).code).toBe(1001);
    expect([1, 2].map((id) => peer.all({ id })[0].msg)).toEqual(["finished", "finished"]);
    expect(peer.all({ id: 0 })[0].error.code).toBe("unavailable");
    expect(await exited).toBe(0);
    expect(server.program.stdout).toEndWith(
      "unsubscribed\nstopped\nunregister second\nunregister first\n",
    );
  });

  test("a handler that never ends cannot keep the server past shutdownMs", async () => {
    const server = await start(runtime, { env: { TOPICWIRE_SHUTDOWN_MS: "200" } });
    const [peer, notes] = [await server.connect(), await server.watch()];
    peer.send({ route: "/wait", msg: notes.tag, id: 1 });
    await openGate({ ...notes, tag: "another" });
    expect(await server.program.stop()).toBe(0);
    expect((await peer.answer(1)).error.code).toBe("unavailable");
    expect(server.program.stderr).toContain("shutdownMs");
  });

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

  test("TLS serves HTTP and WebSockets", async () => {
    const dir = project({
      "topicwire.yaml": "tls:\n  cert: cert.pem\n  key: key.pem\n",
      "topics/ping.ts": readFileSync(join(ROOT, "topics/ping.ts")),
    });
    makeCertificate(dir);
    const ca = readFileSync(join(dir, "cert.pem"), "utf8");
    const server = await start(runtime, { dir });
    expect(server.url).toStartWith("https://");
    expect(await (await server.connect("/", { ca })).call("/ping")).toBe("pong");
    expect((await fetch(`${server.url}/healthz`, { tls: { ca } })).status).toBe(200);
    await server.stop();
  });
});

test.if(process.platform === "linux")(
  "Bun frees the descriptor of a reader that stays stalled",
  async () => {
    const server = await start("bun", { env: limits({ backlogBytes: 100_000 }) });
    const descriptors = () => readdirSync(`/proc/${server.program.child.pid}/fd`).length;
    const { tag, watcher } = await server.watch();
    const slow = await server.connect(`/?life=${tag}`);
    await slow.call("/open/1/$subscribe");
    const withIt = descriptors();
    slow.socket.pause();
    await until(async () => {
      await watcher.call("/open/1/flood", { count: 5, bytes: 50_000 });
      return watcher.events().includes("removed");
    });
    expect(await until(() => descriptors() < withIt)).toBe(true);
    await server.stop();
  },
);
