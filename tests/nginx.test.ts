import { expect, test } from "bun:test";
import { chatThroughDemo } from "./support/chat.ts";
import { describeWithNginx, startNginx } from "./support/nginx.ts";
import { ROOT, start } from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

describeWithNginx("behind nginx, as the manual sets it up", () => {
  test("the demo chats, knows origins and addresses, and outlasts the idle limit", async () => {
    const env = {
      TOPICWIRE_TRUST_PROXY: "true",
      TOPICWIRE_HEARTBEAT: "400",
      TOPICWIRE_DENY_IPS: "203.0.113.7",
    };
    const upstream = await start("bun", { dir: ROOT, args: ["--store", "memory"], env });
    const server = await startNginx(upstream, "proxy_read_timeout 1500ms;");

    const quiet = await server.connect("/", {
      headers: { "origin": server.url, "x-forwarded-for": "203.0.113.7" },
    });
    await chatThroughDemo(server);
    const headers = { "origin": "http://evil.test", "x-forwarded-host": "evil.test" };
    expect((await server.connect("/", { headers, welcome: false })).socket.status).toBe(403);
    await until(() => quiet.socket.pings >= 6);
    expect(await quiet.call("/ping")).toBe("pong");
    for (const each of [server, upstream]) await each.stop();
  });
});
