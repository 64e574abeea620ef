import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { chatThroughDemo } from "./support/chat.ts";
import { describeWith, find } from "./support/optional.ts";
import { freePort, Program, project, ROOT, start, TestServer } from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

describeWith("nginx", find("nginx"), "Install it to run them.")(
  "behind nginx, as the manual sets it up",
  () => {
    test("the demo chats, knows origins and addresses, and outlasts the idle limit", async () => {
      const env = {
        TOPICWIRE_TRUST_PROXY: "true",
        TOPICWIRE_HEARTBEAT: "400",
        TOPICWIRE_DENY_IPS: "203.0.113.7",
      };
      const upstream = await start("bun", { dir: ROOT, args: ["--store", "memory"], env });
      const [, location] = /```nginx\n([^`]+)```/.exec(
        readFileSync(`${ROOT}/docs/deploy.md`, "utf8"),
      );
      const [dir, port] = [project(), freePort()];
      const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) =>
        `${kind}_temp_path ${dir};`
      );
      writeFileSync(
        `${dir}/nginx.conf`,
        `daemon off; master_process off; pid ${dir}/pid; events {}
      http { access_log off; proxy_read_timeout 1500ms; ${temporary.join(" ")}
        server { listen 127.0.0.1:${port}; ${
          location.replace("http://127.0.0.1:7654", upstream.url)
        } } }`,
      );
      const nginx = new Program([find("nginx"), "-e", "stderr", "-c", `${dir}/nginx.conf`]);
      const server = new TestServer(nginx, `http://127.0.0.1:${port}`);
      await until(() => fetch(`${server.url}/healthz`).catch(() => false));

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
  },
);
