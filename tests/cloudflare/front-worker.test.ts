import { expect, test } from "bun:test";
import { connect } from "topicwire/client";
import { project } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { bundle, startWorker } from "./workerd.ts";

const keep = endingAfterEach();
const LARGE = "0123456789".repeat(300_000);
const ODD = "a b%#?é+.txt";
const site = () =>
  project({
    "app.ts": `export default {
      spa: true,
      denyIps: ["203.0.113.7"],
      shard: (request) => new URL(request.url).searchParams.get("shard"),
      plugins: [{ name: "site", boot({ http }) {
        http.get("/own.txt", (c) => c.text("route"));
        http.use("/private/*", (c, next) => c.req.header("key") ? next() : c.text("wall", 401));
        http.get("/headers", (c) => c.json(Object.keys(c.req.header())));
      } }],
    };`,
    "public/index.html": "page",
    "public/docs/index.html": "docs",
    "public/own.txt": "file",
    "public/large.txt": LARGE,
    "public/private/a.txt": "private",
    "public/_headers": "plain",
    "public/.env": "hidden",
    [`public/${ODD}`]: "odd",
  });
const app = await bundle(site());

test("files are static assets, and not part of the script", () => {
  expect(app.script.length).toBeLessThan(LARGE.length);
});

const answer = async ({ url }, path, headers) => {
  const response = await fetch(url + path, { headers });
  return response.ok ? await response.text() : response.status;
};

test("a file does not wake the object", async () => {
  const server = await keep(startWorker(app));
  await server.connect();
  await server.hibernate();
  await server.usage();
  for (
    const [path, expected, headers] of [
      ["/", "page"],
      ["/docs", "docs"],
      ["/large.txt", LARGE],
      ["/large.txt", "567", { range: "bytes=2000005-2000007" }],
      [`/${encodeURIComponent(ODD)}`, "odd"],
      ["/_headers", "plain"],
      ["/deep/link", "page", { accept: "text/html" }],
    ]
  ) expect([path, await answer(server, path, headers) === expected]).toEqual([path, true]);
  expect(await answer(server, "/_topicwire/client.js")).toContain("WebSocket");
  expect((await server.usage()).wakes).toBe(0);
});

test("routes, middleware and denyIps come first, before the Worker knows the routes and after", async () => {
  const server = await keep(startWorker(app));
  const html = { accept: "text/html" };
  for (
    const [n, [path, expected, headers]] of [
      ["/own.txt", "route"],
      ["/%6fwn.txt", "route"],
      ["/private/a.txt", 401],
      ["/private/a.txt", "private", { key: "1" }],
      ["/private/nothing", 401, html],
      ["/healthz", "ok\n", html],
      ["/.env", 404],
      ["/", 403, { "cf-connecting-ip": "203.0.113.7" }],
    ].entries()
  ) {
    const get = () => answer(server, `${path}?shard=${n}`, headers);
    expect([path, await get(), await get()]).toEqual([path, expected, expected]);
  }
});

test("what the Worker and its objects tell each other stays between them", async () => {
  const server = await keep(startWorker(app));
  const response = await fetch(`${server.url}/headers`, { headers: { "x-topicwire": "forged" } });
  expect(JSON.stringify([await response.json(), response.headers])).not.toContain("topicwire");
  expect((await fetch(`${server.url}/headers?shard=topicwire:home:0:default`)).status).toBe(400);
});

test("an overloaded object gives a 503, on which the client backs off", async () => {
  const server = await keep(startWorker(app));
  await server.probe("set", { refused: { name: "default", overloaded: true } });
  const { status, headers } = await fetch(`${server.url}/own.txt`);
  expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
  const client = await keep(connect(server.url, { backoff: { min: 10, max: 100 } }));
  await until(() => server.program.stderr.split("is overloaded:").length > 4);
  await server.probe("set", { refused: null });
  await until(() => client.state.getSnapshot().status === "open");
});
