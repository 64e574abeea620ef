import { describe, expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { CLI, listening, project, run, RUNTIMES, start } from "./support/runtimes.ts";
import { until } from "./support/wait.ts";

const ACTION =
  `import { defineAction } from "topicwire"; export default defineAction({ handle: () => 1 });`;
const app = (options) =>
  `import { defineApp } from "topicwire"; export default defineApp(${options});`;
const topic = (options) =>
  `import { defineTopic } from "topicwire"; export default defineTopic(${options});`;

describe.each(RUNTIMES)("on %s", (runtime) => {
  test.each(["dev", "serve"])("%s prints the URL and the route table", async (command) => {
    const server = await listening(run(runtime, [CLI, command, "--port", "0"], {
      cwd: project({
        "topics/room/[id]/_topic.ts": topic(""),
        "topics/room/[id]/send.ts": ACTION,
        "topics/room/[id]/send.test.ts": "throw 1",
        "topics/room/[id]/send_test.js": "throw 1",
        "topics/room/[id]/send.spec.ts": "throw 1",
        "topics/types.d.ts": "throw 1",
        "topics/notes.md": "throw 1",
      }),
    }));
    await until(() => server.program.stdout.includes("send.ts"));
    expect(server.program.stdout.split("\n").slice(2, 4)).toEqual([
      "  topic   /room/:id       topics/room/[id]/_topic.ts",
      "  action  /room/:id/send  topics/room/[id]/send.ts",
    ]);
    const { socket } = await server.connect("/", {
      headers: { origin: "http://localhost:5173" },
      welcome: false,
    });
    expect(socket.status).toBe(command === "dev" ? 101 : 403);
    await server.stop();
  });

  test("flags beat the environment, which beats topicwire.yaml, which beats app.ts", async () => {
    const dir = project({
      "app.ts": app(`{ heartbeat: 1001, limits: { messageBytes: 1001, packetsPerSecond: 1001 } }`),
      "topicwire.yaml":
        `\ufeff# é\r\nheartbeat: 1002\r\nhost: "::1"\r\nlimits:\r\n  messageBytes: "1002"\r\n`,
    });
    const env = { TOPICWIRE_HEARTBEAT: "1003", HOST: "localhost", PORT: "1" };
    const server = await start(runtime, { dir, env, args: ["--host", "127.0.0.1"] });
    expect(server.url).toMatch(/^http:\/\/127.0.0.1:\d\d+$/);
    expect((await server.connect()).frames[0])
      .toMatchObject({ heartbeat: 1003, limits: { messageBytes: 1002, packetsPerSecond: 1001 } });
    await server.stop();
  });

  test("a file's name may hold spaces, # and %", async () => {
    const server = await start(runtime, { dir: project({ "topics/odd name #1 100%.ts": ACTION }) });
    expect(await (await server.connect()).call("/odd%20name #1 100%")).toBe(1);
    await server.stop();
  });

  test("public/ is served, with the client, and nothing hidden or outside it is", async () => {
    const files = {
      "public/a b/index.html": "page",
      "public/.env": "secret",
      "secret.txt": "secret",
    };
    const server = await start(runtime, { dir: project({ ...files, "topics/a.ts": ACTION }) });
    const page = await fetch(`${server.url}/a%20b/`);
    expect([page.headers.get("content-type"), await page.text()]).toEqual([
      "text/html; charset=utf-8",
      "page",
    ]);
    expect(
      (await fetch(page.url, { headers: { "if-none-match": page.headers.get("etag") } })).status,
    ).toBe(304);
    expect(await (await fetch(`${server.url}/_topicwire/client.js`)).text()).toContain("Topicwire");
    for (
      const path of [
        "/.env",
        "/..%2Fsecret.txt",
        "/a%20b%2F..%2F..%2Fsecret.txt",
        "/..%5Csecret.txt",
        "/%00",
      ]
    ) {
      expect((await fetch(server.url + path)).status).toBe(404);
    }
    await server.stop();
  });

  async function refusal(args, env) {
    const program = run(runtime, [CLI, ...args], { env });
    expect(await program.exited).toBe(1);
    expect(program.stderr).toMatch(/^topicwire: [^\n]+\n$/);
    return program.stderr;
  }

  const yaml = (text) => ({ files: { "topicwire.yaml": text } });
  test.each([
    ["topicwire.yaml:2: prot is not a known key", yaml("host: localhost\nprot: 1\n")],
    [
      "topicwire.yaml:2: limits.handlerMs must be a whole number",
      yaml("limits:\n  handlerMs: 30s\n"),
    ],
    ["topicwire.yaml:2: indent with spaces", yaml("limits:\n\thandlerMs: 1\n")],
    ["topicwire.yaml:2: this key appears twice", yaml("port: 1\nport: 2\n")],
    ["topicwire.yaml is not UTF-8", yaml(Buffer.from("port: 1\n# é\n", "latin1"))],
    ["topicwire.yaml:1: it must be an object", yaml("- port\n")],
    ["app.ts: limits.packets is not a known key", {
      files: { "app.ts": app("{ limits: { packets: 1 } }") },
    }],
    ["topicwire.yaml:1: origins.0 must be an origin", yaml("origins: [example.com/app]")],
    [
      "topicwire.yaml:1: denyIps.1 must be an address or a CIDR range",
      yaml("denyIps: [10.0.0.1, 10.0.0.0/33]"),
    ],
    ["topicwire.yaml:1: trustProxy.0 must be an address", yaml("trustProxy: maybe")],
    ["app.ts must export default defineApp", { files: { "app.ts": "export const a = 1;" } }],
    ["Two plugins are named a", {
      files: { "app.ts": app(`{ plugins: [{ name: "a" }, { name: "a" }] }`) },
    }],
    ["The variable PORT: port must be a whole number from 0 to 65535", { env: { PORT: "http" } }],
    ["TOPICWIRE_LIMITS_PACKETS is not a setting", { env: { TOPICWIRE_LIMITS_PACKETS: "1" } }],
    ["--port: port must be a whole number", { args: ["--port", "70000"] }],
    ["Unknown option '--prot'", { args: ["--prot", "1"] }],
    ["'--store <value>' argument missing", { args: ["--store"] }],
    ["Unexpected argument", { args: ["extra"] }],
    ["tls.cert cannot be read", { args: ["--tls-cert", "no.pem", "--tls-key", "no.pem"] }],
    ["with this TLS certificate", {
      args: ["--port=0", "--tls-cert=topics/a.ts", "--tls-key=topics/a.ts"],
    }],
    ["topics/b.ts must export default defineAction", {
      files: { "topics/b.ts": "export default 1;" },
    }],
    ["topics/_topic.ts: authorise is not a known key", {
      files: { "topics/_topic.ts": topic("{ authorise() {} }") },
    }],
    [
      "topics/[id]/send.ts and topics/[roomId]/send.ts both match /*/send",
      { files: { "topics/[id]/send.ts": ACTION, "topics/[roomId]/send.ts": ACTION } },
    ],
  ])("start-up stops with one line: %s", async (message, { files, env, args = [] }) => {
    const dir = project({ "topics/a.ts": ACTION, ...files });
    expect(await refusal(["serve", dir, ...args], env)).toContain(message);
  });

  test("a port in use, a missing folder and an unknown command each get one line", async () => {
    const dir = project({ "topics/a.ts": ACTION });
    const server = await start(runtime, { dir });
    const { port } = new URL(server.url);
    expect(await refusal(["serve", dir, "--port", port])).toContain(
      `Port ${port} on 127.0.0.1 is in use`,
    );
    expect(await refusal(["serve", project()])).toContain("There is no folder");
    expect(await refusal(["sevre"])).toContain("There is no command");
    await server.stop();
  });
});
