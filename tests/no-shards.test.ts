import { expect, test } from "bun:test";
import { project, RUNTIMES, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { until } from "./support/wait.ts";

const keep = endingAfterEach();
const dir = project({
  "app.ts": `
    import { publishApi } from "topicwire/plugins/publish-api";
    export default {
      store: "memory",
      fallback: true,
      shard: (request) => new URL(request.url).searchParams.get("tenant"),
      plugins: [publishApi({ key: "key" })],
    };`,
  "topics/_topic.ts": `import { defineTopic } from "topicwire"; export default defineTopic();`,
});

test.each(RUNTIMES)("%s refuses a request that names a shard, and logs why", async (runtime) => {
  const server = await keep(start(runtime, { dir }));
  const post = async (path, headers) => {
    const init = { method: "POST", headers, body: `{"topic":"/","event":"e"}` };
    return (await fetch(server.url + path, init)).status;
  };
  const publish = (query) => post(`/api/publish${query}`, { authorization: "Bearer key" });
  expect((await server.connect("/?tenant=a", { welcome: false })).socket.status).toBe(400);
  expect(await post("/?tenant=a", { "x-topicwire-fallback": "open topicwire.v1" })).toBe(400);
  expect([await publish("?tenant=a"), await publish("?shard=a")]).toEqual([400, 400]);
  await until(() => server.program.stderr.includes("shards exist only on Cloudflare"));

  expect([await publish(""), await publish("?shard=default")]).toEqual([200, 200]);
  expect(await (await server.connect()).outcome("/$subscribe")).toBe("ok");
});
