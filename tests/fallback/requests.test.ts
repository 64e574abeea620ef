import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { Hono } from "hono";
import { mount } from "hono/mount";
import { loadApp, serve } from "topicwire";
import { connect } from "topicwire/client";
import { http } from "topicwire/client/http";
import { gatewayOf, objects } from "../cloudflare/set-ups.ts";
import { bundle, copyOf, startWorker } from "../cloudflare/workerd.ts";
import { freePort, limits, RUNTIMES, start, TestServer } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { range, until } from "../support/wait.ts";
import { dir, FALLBACK, overHttp } from "./over-http.ts";

const keep = endingAfterEach();
const worker = await bundle(copyOf(dir));
const [FRIEND, STRANGER] = ["https://friend.test", "https://stranger.test"];
const SETTINGS = {
  TOPICWIRE_ORIGINS: FRIEND,
  ...limits({ messageBytes: 300_000 }),
};

const launch = async (platform, env) =>
  overHttp(
    await (platform === "workerd" ? startWorker(worker, { env }) : start(platform, { dir, env })),
  );
const framed = (text) => `${text.length}:${text}`;
const noting = (msg) => framed(JSON.stringify({ route: "/note", msg }));

describe.each([...RUNTIMES, "workerd"])("%s", (platform) => {
  let server, watcher;
  beforeAll(async () => {
    server = await launch(platform, SETTINGS);
    watcher = await server.connect();
  });
  afterAll(() => server.stop());
  const lifeOf = (peer) => watcher.call("/life", peer.id);
  const ended = (peer) =>
    until(async () => {
      const life = await lifeOf(peer);
      return life.some(Number.isInteger) && life;
    });
  const ask = (path, words, init) =>
    fetch(server.url + path, {
      method: "POST",
      ...init,
      headers: { "x-topicwire-fallback": words, ...init?.headers },
    });

  test("a repeated or reordered request is named, and takes no effect", async () => {
    const peer = await server.connect();
    const send = (n) => peer.socket.post(`send ${peer.socket.name} ${n}`, noting(`sent ${n}`));
    const outcomes = [];
    for (const n of [1, 0, 0, 2, 1, 2, 0]) outcomes.push(await send(n));
    const [early, again] = ["409 out_of_order", "409 repeated"];
    expect(outcomes).toEqual([early, "204", again, early, "204", "204", again]);
    const racing = await Promise.all(range(8).map(() => send(3)));
    expect(racing.filter((outcome) => outcome === "204")).toHaveLength(1);
    expect(await lifeOf(peer)).toEqual(range(4).map((n) => `sent ${n}`));
  });

  test("a wrong secret does nothing to the connection, and the right one dies with it", async () => {
    const [peer, other] = [await server.connect(), await server.connect()];
    const { name, secret } = peer.socket;
    expect(secret).toMatch(/^[\da-f]{32}$/);
    for (const wrong of ["", peer.id, other.socket.secret, secret.toUpperCase() + "0"]) {
      for (const words of [`send ${name} 0`, `close ${name} 1000`, `pong ${name} 1`]) {
        expect(await peer.socket.post(words, noting("forged"), { secret: wrong }))
          .toBe("403 wrong_secret");
      }
    }
    await peer.call("/note", "own");
    peer.socket.close(4000);
    expect(await ended(peer)).toEqual(["own", 4000]);
    expect(await peer.socket.post(`send ${name} 1`, noting("late"))).toBe("410 no_connection");
    expect(server.program.stdout + server.program.stderr).not.toContain(secret);
  });

  test.each([
    ["a body over messageBytes", "x".repeat(300_100), "413 too_large", 1009],
    ["a length that overruns the body", "99:{}", "400 malformed", 1002],
    ["a body without a length", "{}", "400 malformed", 1002],
    ["a body that is not UTF-8", new Uint8Array([49, 58, 255]), "400 malformed", 1002],
  ])("%s is named, and closes the connection", async (_, body, outcome, code) => {
    const peer = await server.connect();
    expect(await peer.socket.post(`send ${peer.socket.name} 0`, body)).toBe(outcome);
    expect([(await peer.closed()).code, await ended(peer)]).toEqual([code, [code]]);
  });

  test("another site gets no preflight, connection or post, and a listed one does", async () => {
    const peer = await server.connect("/", { headers: { origin: FRIEND } });
    const preflight = (origin) =>
      fetch(server.url, {
        method: "OPTIONS",
        headers: { origin, "access-control-request-headers": "x-topicwire-fallback" },
      });
    const allowed = ({ headers }) => headers.get("access-control-allow-origin");
    expect([allowed(await preflight(FRIEND)), allowed(peer.socket)]).toEqual([FRIEND, FRIEND]);
    const headers = { "origin": STRANGER, "x-topicwire-secret": peer.socket.secret };
    for (
      const response of [
        await preflight(STRANGER),
        await ask("/", "open", { headers }),
        await ask("/", `send ${peer.socket.name} 0`, { headers, body: noting("forged") }),
      ]
    ) expect([response.status, allowed(response)]).toEqual([403, null]);
    expect(await lifeOf(peer)).toEqual([]);
  });

  test("a client that hangs up, or stops answering, is torn down once", async () => {
    const impatient = await keep(launch(platform, { TOPICWIRE_HEARTBEAT: "700" }));
    for (
      const [on, leave] of [[server, (socket) => socket.cut()], [
        impatient,
        (socket) => socket.answersPings = false,
      ]]
    ) {
      const peer = await on.connect();
      await peer.call("/room/1/$subscribe");
      leave(peer.socket);
      await peer.closed();
      const asker = await on.connect();
      await until(async () => (await asker.call("/life", peer.id)).length === 2);
      expect(await peer.socket.post(`close ${peer.socket.name} 1000`)).toBe("410 no_connection");
      expect((await asker.call("/life", peer.id)).sort()).toEqual([1006, "unsubscribed"]);
    }
  });

  test("the opening passes HTTP middleware, and has its path and query", async () => {
    expect((await ask("/members", "open")).status).toBe(401);
    const peer = await server.connect("/members?pass=yes", { headers: { cookie: "a=b" } });
    expect(peer.socket.headers.get("x-member")).toBe("yes");
    expect(await peer.call("/me"))
      .toEqual({ path: "/members", query: "pass=yes", cookie: "a=b", ip: "127.0.0.1" });
  });

  test("another protocol's endpoint has none, and nonsense is malformed", async () => {
    const codeOf = async (...request) => (await (await ask(...request)).json()).error.code;
    for (const words of ["open", "probe"]) expect(await codeOf("/wamp", words)).toBe("no_fallback");
    for (const words of ["send", `close ${watcher.socket.name} 1006`, "opening"]) {
      expect(await codeOf("/", words)).toBe("malformed");
    }
  });
});

test("where upgrades hang, no attempt after an outage is spent on a WebSocket alone", async () => {
  const port = freePort();
  const first = await keep(start("bun", { dir, port, env: FALLBACK }));
  class Hanging {
    readyState = 0;
    close() {}
  }
  const options = {
    fallback: http,
    WebSocket: Hanging,
    patience: 2000,
    backoff: { min: 1, max: 1 },
  };
  const client = await keep(connect(first.url, options));
  const errors = new Set();
  client.state.subscribe(() => errors.add(client.state.getSnapshot().error));
  await client.call("/me");
  await first.stop();
  await until(() => errors.size > 2, "an attempt to fail");
  await keep(start("bun", { dir, port, env: FALLBACK }));
  await client.call("/me");
  expect([...errors].map((error) => error?.message).join()).not.toContain("did not answer");
});

test("it is off unless it is set", async () => {
  const server = await keep(launch("bun", { TOPICWIRE_FALLBACK: "false" }));
  expect((await server.connect("/", { welcome: false })).socket.status).toBe(404);
});

test("a mounted application has it under its path", async () => {
  const app = await loadApp(dir);
  const site = new Hono().all("/realtime/*", mount(app.fetch));
  const served = await keep(serve(app, { fetch: site.fetch, port: 0, ownProcess: false }));
  const server = overHttp(new TestServer({}, served.url));
  expect((await (await server.connect("/realtime/a")).call("/me")).path).toBe("/realtime/a");
  server.dropPeers();
});

describe("on Cloudflare", () => {
  test("each request reaches its shard", async () => {
    const server = await keep(launch("workerd"));
    const [one, same, other] = await Promise.all(
      ["a", "a", "b"].map((name) => server.connect(`/?shard=${name}`)),
    );
    await one.call("/room/1/publish", "in a");
    const recorded = async (peer) => (await peer.call("/room/1/$history")).events.length;
    expect([await recorded(same), await recorded(other)]).toEqual([1, 0]);
  });

  test("a gateway's reset ends its streams, and their members go", async () => {
    const server = await keep(launch("workerd", objects(2, 1)));
    const [lost, watcher] = [await server.connect(), await server.connect()];
    for (const peer of [lost, watcher]) await peer.call("/room/1/$subscribe");
    await server.probe("reset", gatewayOf(lost));
    expect(await lost.socket.post(`pong ${lost.socket.name} 1`)).toBe("410 no_connection");
    await watcher.call("/room/1/publish", 1);
    await watcher.next({ left: [lost.id] });
  });
});
