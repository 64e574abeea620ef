// Where a request may come from: its Host, its Origin, and the proxy that has forwarded it.

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { asyncApi } from "topicwire/asyncapi";
import { inspector } from "topicwire/plugins/inspector";
import { metrics } from "topicwire/plugins/metrics";
import { testApp } from "topicwire/testing";
import { bundle, startWorker } from "./cloudflare/workerd.ts";
import { logged } from "./support/logs.ts";
import { describeWithNginx, startNginx } from "./support/nginx.ts";
import { limits, project, RUNTIMES, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { range, until } from "./support/wait.ts";

const keep = endingAfterEach();
const dir = project({
  "app.ts": `
    import { metrics } from "topicwire/plugins/metrics";
    const register = (app) => {
      app.http.get("/page", (c) => c.text("page"));
      app.http.on(["POST", "PUT", "PATCH", "DELETE"], "/change", (c) => c.text("changed"));
      app.http.all("/any", (c) => c.text("any"));
    };
    export default {
      fallback: true,
      origins: ["https://listed.example:8443", "*.dev.example"],
      plugins: [{ name: "routes", register }, metrics()],
    };`,
  "public/file.txt": "file",
});
const worker = await bundle(dir);
const onProcess = (runtime, env) => start(runtime, { dir, args: ["--store", "memory"], env });
const PLATFORMS = [
  ...RUNTIMES.map((runtime) => [runtime, (env) => onProcess(runtime, env)]),
  ["workerd", (env) => startWorker(worker, { env })],
];

async function statusOf(server, path, headers, method = "GET") {
  const response = await fetch(server.url + path, { method, headers });
  await response.body?.cancel();
  return response.status;
}

/** Whether a request with these headers gets in, by each way that there is. */
async function waysIn(server, headers) {
  const upgrade = async (path) =>
    (await server.connect(path, { headers, welcome: false })).socket.status;
  const fallback = (verb) =>
    statusOf(server, "/", { ...headers, "x-topicwire-fallback": verb }, "POST");
  const statuses = {
    socket: await upgrade("/"),
    routeByUpgrade: await upgrade("/any"),
    fallback: await fallback("open"),
    laterPost: await fallback("probe"),
    file: await statusOf(server, "/file.txt", headers),
    page: await statusOf(server, "/page", headers),
    post: await statusOf(server, "/change", headers, "POST"),
  };
  return Object.fromEntries(
    Object.entries(statuses).map((
      [way, status],
    ) => [way, status === 403 ? false : status < 300 || status]),
  );
}

const WAYS = ["socket", "routeByUpgrade", "fallback", "laterPost", "file", "page", "post"];
const [OPEN, SHUT] = [true, false].map((open) =>
  Object.fromEntries(WAYS.map((way) => [way, open]))
);
const pageAt = (host) => ({ host, origin: `http://${host}` });

describe.each(PLATFORMS)("on %s", (platform, launch) => {
  let server, port;
  beforeAll(async () => {
    server = await launch();
    port = new URL(server.url).port;
  });
  afterAll(() => server.stop());

  test("a name that has been pointed at this machine is refused, and the log names origins", async () => {
    for (const host of ["other.example", `other.example:${port}`, "localhost.other.example"]) {
      expect(await waysIn(server, pageAt(host))).toEqual(SHUT);
    }
    expect(await statusOf(server, "/page", { host: "other.example" })).toBe(403);
    expect(await statusOf(server, "/healthz", { host: "other.example" })).toBe(200);
    await until(() => /other\.example.*origins/.test(server.program.stderr));
  });

  test("local names, addresses and the names in origins are let in", async () => {
    const names = ["localhost", "app.localhost", "[::1]", "192.0.2.1", "a.dev.example"];
    for (const name of [...names, "listed.example"]) {
      expect(await waysIn(server, pageAt(`${name}:${port}`))).toEqual(OPEN);
    }
  });

  // A Worker is not told which port it has.
  test.if(platform !== "workerd")(
    "a page cannot pass for a proxy by setting its headers",
    async () => {
      for (
        const name of ["x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "forwarded"]
      ) {
        const headers = {
          ...pageAt(`other.example:${port}`),
          [name]: name.endsWith("proto") ? "https" : "127.0.0.1",
        };
        expect(await waysIn(server, headers)).toEqual(SHUT);
      }
    },
  );

  test("a tunnel's requests are let in", async () => {
    const headers = { ...pageAt("tunnel.example"), "x-forwarded-for": "203.0.113.7" };
    expect(await waysIn(server, headers)).toEqual(OPEN);
  });

  test("a request that changes something obeys origins", async () => {
    const foreign = { origin: "https://other.example" };
    for (const method of ["POST", "PUT", "PATCH", "DELETE"]) {
      expect(await statusOf(server, "/change", foreign, method)).toBe(403);
    }
    expect(await statusOf(server, "/page", foreign)).toBe(200);
    for (
      const [headers, status] of [
        [{}, 200],
        [{ origin: server.url }, 200],
        [{ origin: "https://listed.example:8443" }, 200],
        [{ "origin": "null", "sec-fetch-site": "cross-site" }, 403],
        // The form of a page whose Referrer-Policy is no-referrer.
        [{ "origin": "null", "sec-fetch-site": "same-origin" }, 200],
      ]
    ) {
      expect([headers, await statusOf(server, "/change", headers, "POST")])
        .toEqual([headers, status]);
    }
  });

  test("metrics without a key answers only this machine's own requests", async () => {
    expect(await statusOf(server, "/metrics")).toBe(200);
    for (
      const headers of [
        { "x-forwarded-for": "203.0.113.7" },
        { "x-real-ip": "203.0.113.7" },
        { "x-forwarded-proto": "https" },
        { host: "listed.example" },
        { origin: "https://other.example" },
      ]
    ) expect([headers, await statusOf(server, "/metrics", headers)]).toEqual([headers, 403]);
  });

  test("with allowIps, an untrusted proxy's requests are refused, and the log names trustProxy", async () => {
    const listed = await keep(launch({ TOPICWIRE_ALLOW_IPS: "127.0.0.1" }));
    expect(await waysIn(listed, {})).toEqual(OPEN);
    for (const name of ["x-forwarded-for", "x-real-ip", "forwarded"]) {
      expect(await waysIn(listed, { [name]: "203.0.113.7" })).toEqual(SHUT);
    }
    await until(() => listed.program.stderr.includes("trustProxy"));
  });
});

test("the headers that Cloudflare adds to every request are no untrusted proxy's", async () => {
  const server = await keep(startWorker(worker, { env: { TOPICWIRE_DENY_IPS: "203.0.113.7" } }));
  const edge = {
    "host": "app.example",
    "origin": "https://app.example",
    "cf-connecting-ip": "198.51.100.1",
    "x-real-ip": "198.51.100.1",
    "x-forwarded-proto": "https",
  };
  expect(await waysIn(server, edge)).toEqual(OPEN);
  expect(await waysIn(server, { ...edge, "x-forwarded-for": "203.0.113.7" })).toEqual(SHUT);
});

test("the domain that wrangler dev puts in the Host of a Worker with routes is let in", async () => {
  const headers = { ...pageAt("app.example"), "mf-original-hostname": "app.example" };
  expect(await waysIn(await keep(startWorker(worker)), headers)).toEqual(OPEN);
});

test("a trusted proxy that does not name the client does not lend it its own address", async () => {
  const env = { TOPICWIRE_ALLOW_IPS: "127.0.0.1", TOPICWIRE_TRUST_PROXY: "true" };
  const server = await keep(onProcess("bun", env));
  expect(await waysIn(server, { "x-real-ip": "203.0.113.7" })).toEqual(SHUT);
  expect(await waysIn(server, { "x-forwarded-for": "127.0.0.1" })).toEqual(OPEN);
});

describeWithNginx("behind nginx, without trustProxy", () => {
  const behindNginx = async (env) => keep(startNginx(await keep(onProcess("bun", env)), ""));

  test("any name works, but metrics needs a key", async () => {
    const server = await behindNginx();
    expect(await waysIn(server, pageAt(`app.example:${new URL(server.url).port}`))).toEqual(OPEN);
    expect(await statusOf(server, "/metrics")).toBe(403);
  });

  test("denyIps refuses everybody, rather than nobody", async () => {
    expect(await waysIn(await behindNginx({ TOPICWIRE_DENY_IPS: "203.0.113.7" }), {})).toEqual(
      SHUT,
    );
  });
});

test.each([["metrics", metrics], ["inspector", inspector]])(
  "%s refuses a key that is missing, empty or misspelled",
  (name, plugin) => {
    expect(() => plugin({ key: undefined })).toThrow(`${name}: key is undefined`);
    expect(() => plugin({ key: "" })).toThrow("empty");
    expect(() => plugin({ token: "a" })).toThrow("no option token");
  },
);

test("asyncApi refuses a key that a document's info cannot have", async () => {
  await using server = await testApp({});
  const info = { "title": "A", "version": "1", "description": "B", "x-team": "C" };
  expect(asyncApi(server.app, info).info).toEqual(info);
  expect(() => asyncApi(server.app, { titel: "A", version: "1" })).toThrow("no option titel");
});

describe.each(RUNTIMES)("on %s", (runtime) => {
  test("origins takes file:// and bare hosts, and each refusal is logged once, with its setting", async () => {
    const env = {
      TOPICWIRE_ORIGINS: "file://, example.com, *.example.org, other.test:8080",
      ...limits({ messageBytes: 1000 }),
    };
    const server = await keep(start(runtime, { env }));
    const status = async (origin) =>
      (await server.connect("/", { welcome: false, headers: { origin } })).socket.status;
    const good = [
      "file://",
      "https://example.com",
      "http://example.com:81",
      "app://a.example.org",
      "http://other.test:8080",
    ];
    const bad = [
      "null",
      "https://a.example.com",
      "https://example.org",
      "http://other.test",
      "http://other.test",
    ];
    expect(await Promise.all([...good, ...bad].map(status))).toEqual([
      ...good.map(() => 101),
      ...bad.map(() => 403),
    ]);
    for (const _ of range(2)) {
      const peer = await server.connect();
      peer.send("x".repeat(5000));
      await peer.closed();
    }
    await until(() => logged(server, "messageBytes").length > 0);
    expect(logged(server, "http://other.test")).toEqual([
      expect.stringContaining("origins"),
    ]);
    expect(logged(server, "messageBytes")).toHaveLength(1);
    for (const n of range(40)) await status(`https://${n}.test`);
    expect(logged(server, "was refused").length).toBeLessThanOrEqual(20);
  });
});
