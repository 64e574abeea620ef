import { expect, test } from "bun:test";
import { CLI, project, run, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { until } from "./support/wait.ts";

const keep = endingAfterEach();
const FLY = { FLY_APP_NAME: "app" };

test.each([
  [{ ...FLY, TOPICWIRE_TRUST_PROXY: "true" }, "203.0.113.7"],
  [{ ...FLY, TOPICWIRE_TRUST_PROXY: "2" }, "198.51.100.1"],
  [FLY, "127.0.0.1"],
  [{ TOPICWIRE_TRUST_PROXY: "true" }, "192.0.2.9"],
  [{ TOPICWIRE_TRUST_PROXY: "true", TOPICWIRE_CLIENT_IP_HEADER: "Fly-Client-IP" }, "203.0.113.7"],
])("with %j, a client behind Fly's proxy is %s", async (env, ip) => {
  const headers = { "x-forwarded-for": "198.51.100.1, 192.0.2.9", "fly-client-ip": "203.0.113.7" };
  const peer = await (await keep(start("bun", { env }))).connect("/", { headers });
  expect((await peer.call("/connection/about")).ip).toBe(ip);
});

test.each([
  [{ DENO_DEPLOY: "1" }, `engine: "local", store: "memory"`, [1000, 2000]],
  [FLY, "", [1000, 2000]],
  [FLY, "drainMs: 7", [7, 2000]],
  [{}, "", [10_000, 10_000]],
])("with %j and {%s}, a stop takes %j", async (env, options, expected) => {
  const dir = project({
    "app.ts": `export default { plugins: [{ name: "tell", boot({ settings }) {
      console.error(JSON.stringify([settings.drainMs, settings.shutdownMs]));
    } }], ${options} };`,
  });
  const { program } = await keep(start("deno", { dir, env }));
  expect(JSON.parse(await until(() => /^\[.*\]$/m.exec(program.stderr)?.[0]))).toEqual(expected);
});

test.each([
  [{ DENO_DEPLOY: "1" }, "Deno Deploy"],
  [{ K_SERVICE: "app", K_REVISION: "app-1" }, "Cloud Run"],
])("with %j and no engine, start-up stops, but the routes are listed", async (env, host) => {
  const dir = project({ "app.ts": `export default { store: "memory" };` });
  await expect(keep(start("bun", { dir, env }))).rejects.toThrow(RegExp(`${host}.* Set engine`));
  expect(await run("bun", [CLI, "routes", dir], { env }).exited).toBe(0);
});

test("on Cloud Run, start-up stops with the local engine and no store", async () => {
  const dir = project({ "app.ts": `export default { engine: "local" };` });
  const env = { K_SERVICE: "app", K_REVISION: "app-1" };
  await expect(keep(start("bun", { dir, env }))).rejects.toThrow(/Cloud Run.* Set store/);
});
