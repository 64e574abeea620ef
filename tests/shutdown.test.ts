import { describe, expect, test } from "bun:test";
import { openGate } from "./support/notes.ts";
import { project, RUNTIMES, start } from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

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
});
