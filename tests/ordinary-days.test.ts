import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { exportJWK, generateKeyPair } from "jose";
import { checkVersion } from "../runtime/platforms/process/runtime-version.ts";
import { limits, makeCertificate, project, RUNTIMES, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { inSeconds, sign } from "./support/tokens.ts";
import { range, until } from "./support/wait.ts";

const keep = endingAfterEach();
const logged = (server, text) =>
  server.program.stderr.split("\n").filter((line) => line.includes(text));

/** The user's id, or the close code. */
async function signIn(server, token) {
  const peer = await server.connect(`/?access_token=${encodeURIComponent(await token)}`, {
    welcome: false,
  });
  const { type } = await until(() => peer.frames[0]);
  return type === "welcome"
    ? (await peer.call("/connection/about")).user.id
    : (await peer.closed()).code;
}

describe("tokens", () => {
  test("a key that has just been published is accepted, and unknown keys cause few fetches", async () => {
    const pairs = await Promise.all(["ES256", "ES256", "ES384"].map((alg) => generateKeyPair(alg)));
    const keys = [];
    const publish = async (n) =>
      keys.push({ ...await exportJWK(pairs[n].publicKey), kid: `k${n}` });
    let fetches = 0;
    using issuer = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      fetch: () => (fetches++, Response.json({ keys })),
    });
    const env = { FIXTURE_AUTH: "optional", FIXTURE_JWKS: issuer.url.href };
    const server = await keep(start("bun", { env }));
    const by = (n, header) =>
      sign({}, { alg: "ES256", kid: `k${n}`, key: pairs[n].privateKey, ...header });
    await publish(0);
    expect(await signIn(server, by(0))).toBe("ann");
    expect(await signIn(server, by(1))).toBe(4401);
    await Promise.all([1, 2].map(publish));
    for (const token of [by(1), by(1, { kid: undefined }), by(2, { alg: "ES384" })]) {
      expect(await signIn(server, token)).toBe("ann");
    }
    const unknown = range(30).map((n) => signIn(server, by(0, { kid: `unknown ${n}` })));
    expect([...new Set(await Promise.all(unknown))]).toEqual([4401]);
    expect(fetches).toBeLessThan(7);
  });

  test("a numeric sub, a clock that is ahead and a Bearer prefix pass, and refusals are logged once", async () => {
    const server = await keep(start("bun", { env: { FIXTURE_AUTH: "optional" } }));
    const good = [
      sign({ sub: 42 }),
      sign({ nbf: inSeconds(20), iat: inSeconds(20) }),
      `Bearer ${await sign()}`,
    ];
    expect(await Promise.all(good.map((token) => signIn(server, token)))).toEqual([
      "42",
      "ann",
      "ann",
    ]);
    const bad = {
      "raise clockSkewMs": sign({ nbf: inSeconds(600) }),
      "not in audience": sign({ aud: "other" }),
      "not in issuer": sign({ iss: "fixture/" }),
      "HS512 is not in algorithms": sign({}, { alg: "HS512" }),
      "write a provider": sign({ sub: 2 ** 60 }),
      "has expired": sign({ exp: inSeconds(-5) }),
      "None of auth's providers": "no token",
    };
    for (const token of [...Object.values(bad), ...Object.values(bad)]) {
      expect(await signIn(server, token)).toBe(4401);
    }
    for (const advice of Object.keys(bad)) expect(logged(server, advice)).toHaveLength(1);
  });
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

  test("a certificate can have a byte-order mark and CRLF, and a key be a variable of one line", async () => {
    const dir = makeCertificate(project());
    const [cert, key] = ["cert", "key"].map((name) => readFileSync(`${dir}/${name}.pem`, "utf8"));
    await Bun.write(
      `${dir}/windows.pem`,
      `\ufeff${cert.replaceAll("\n", "\r\n")}`,
    );
    const env = {
      TOPICWIRE_TLS_CERT: `${dir}/windows.pem`,
      TOPICWIRE_TLS_KEY: key.replaceAll("\n", "\\n"),
    };
    const server = await keep(start(runtime, { env }));
    expect((await fetch(`${server.url}/healthz`, { tls: { ca: cert } })).status).toBe(200);
  });

  test("a Node stream that is idle is destroyed by a cancel", async () => {
    const dir = project({
      "topics/tail.ts":
        `import { PassThrough } from "node:stream"; import { defineAction } from "topicwire";
        export default defineAction({ handle(c) {
          const lines = new PassThrough({ objectMode: true }).on("close", () => c.connection.send("closed"));
          lines.write(1);
          return lines;
        } });`,
    });
    const server = await keep(start(runtime, { dir }));
    const peer = await server.connect();
    peer.send({ route: "/tail", id: 1 });
    await peer.next({ type: "chunk" });
    await peer.call("/$cancel", { id: 1 });
    await peer.next({ event: "closed" });
    expect([peer.all({ type: "error" }), server.program.stderr]).toEqual([[], ""]);
  });
});

test("a slow HTTP route, and a pause in a stream, outlast Bun's own timeout", async () => {
  const dir = project({
    "app.ts": `const pause = () => new Promise((resolve) => setTimeout(resolve, 13_500));
      export default { plugins: [{ name: "slow", register({ http }) {
        http.get("/slow", (c) => pause().then(() => c.text("late")));
        http.get("/events", () => new Response(new ReadableStream({ async start(events) {
          events.enqueue("one ");
          await pause();
          events.enqueue("two");
          events.close();
        } })));
      } }] };`,
  });
  const server = await keep(start("bun", { dir }));
  const texts = ["slow", "events"].map(async (path) =>
    (await fetch(`${server.url}/${path}`)).text()
  );
  expect(await Promise.all(texts)).toEqual(["late", "one two"]);
});

test("a runtime that is too old is named, with the oldest that works", () => {
  expect(() => checkVersion("Deno", "2.5.0")).toThrow("needs Deno 2.8.0 or later");
  expect(() => checkVersion("Bun", "1.3.14")).toThrow("needs Bun 1.4.0 or later");
  for (const version of ["2.8.0", "2.10.1", "3.0.0+abc"]) checkVersion("Deno", version);
});
