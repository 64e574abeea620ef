import { expect, test } from "bun:test";
import { connect } from "topicwire/client";
import { ReconnectingSocket } from "../../client/reconnecting-socket.ts";
import { range, until } from "../support/wait.ts";
import { failure, QUICK, reaches, scenes } from "./scene.ts";

const scene = scenes();
const NEVER = { backoff: { min: 1e8, max: 1e8 } };

test("the state is observable, and stable between changes", async () => {
  const { client, proxy } = await scene({ open: false });
  const seen = [];
  const { subscribe, getSnapshot } = client.state;
  subscribe(({ status }) => seen.push(status));
  const { id } = await client.call("/connection/about");
  expect(getSnapshot()).toBe(getSnapshot());
  expect(getSnapshot().connection).toBe(id);
  proxy.cutAll();
  await until(() => seen.length === 4);
  client.close();
  expect(seen).toEqual(["connecting", "open", "reconnecting", "open", "closed"]);
});

test("waits double up to a limit, and are spread out", () => {
  const link = new ReconnectingSocket("ws://127.0.0.1", { token: () => new Promise(() => {}) }, {
    lost() {},
  });
  link.close();
  for (const [failures, most] of [[0, 250], [2, 1000], [2000, 15_000]]) {
    const waits = range(100).map(() => link.delay(failures));
    expect(waits.every((wait) => wait >= most / 2 && wait <= most)).toBe(true);
    expect(new Set(waits).size).toBeGreaterThan(50);
  }
});

test("it reconnects at once on online, but never after close", async () => {
  const { client, offline, urls } = await scene(NEVER);
  await offline(() => {});
  dispatchEvent(new Event("online"));
  await reaches(client.state, "open");
  await offline(() => client.close());
  dispatchEvent(new Event("online"));
  await Bun.sleep(0);
  expect([client.state.getSnapshot().status, urls.length]).toEqual(["closed", 2]);
});

test("it notices a dead link by the heartbeat, and keeps a quiet one", async () => {
  const { client, proxy, routes } = await scene({
    env: { TOPICWIRE_HEARTBEAT: "300" },
    patience: 1000,
  });
  await until(() => routes().length === 2);
  expect([routes(), proxy.accepted]).toEqual([["/$ping", "/$ping"], 1]);
  for (const link of proxy.links) link.stall();
  expect(await failure(client.call("/ping"))).toBe("outcome_unknown");
  expect(await client.call("/ping")).toBe("pong");
});

test.each([1001, 1009, 1011, 4408, 4429])("after close %d it reconnects", async (code) => {
  const { client, proxy } = await scene();
  client.send("/connection/close", { code });
  await until(() => proxy.accepted === 2);
  expect(await client.call("/ping")).toBe("pong");
});

test("after 4429 it waits longer than after other closes", async () => {
  const { client, proxy } = await scene({ backoff: { min: 1000, max: 1e8 } });
  const control = await scene({ backoff: { min: 1000, max: 1e8 } });
  client.send("/connection/close", { code: 4429 });
  await reaches(client.state, "reconnecting");
  control.client.send("/connection/close", { code: 1001 });
  await until(() => control.proxy.accepted === 2);
  expect([proxy.accepted, client.state.getSnapshot().error.code]).toEqual([1, "rate_limited"]);
});

test("after 1009 the message is not sent again, even with retry", async () => {
  const { client, routes } = await scene();
  const large = client.call("/connection/close", { code: 1009, padding: "x".repeat(100) }, {
    retry: true,
  });
  const small = client.call("/ping", null, { retry: true });
  expect([await failure(large), await small]).toEqual(["limit_exceeded", "pong"]);
  expect(routes()).toEqual(["/connection/close", "/ping", "/ping"]);
});

test("after 4403 it stops, with the server's reason", async () => {
  const { client, urls } = await scene({ path: "/?refuse=banned", open: false });
  const topic = client.subscribe("/open/1");
  await expect(client.call("/ping")).rejects.toMatchObject({
    code: "banned",
    message: "Not today.",
  });
  expect([client.state.getSnapshot().status, await failure(topic.ready), urls.length]).toEqual([
    "closed",
    "banned",
    1,
  ]);
});

test("after 4401 it fetches a new token once, then stops", async () => {
  const hints = [];
  const token = ({ stale }) => `token-${hints.push(stale)}`;
  const { client, offers } = await scene({ path: "/?refuse=unauthenticated", open: false, token });
  await reaches(client.state, "closed");
  expect(client.state.getSnapshot().error).toMatchObject({
    code: "unauthenticated",
    message: "Not today.",
  });
  expect(hints).toEqual([false, true]);
  expect(offers.map((offer) => offer.at(-1))).toEqual([
    "topicwire.token.token-1",
    "topicwire.token.token-2",
  ]);
});

test("a token function that fails is tried again", async () => {
  let tries = 0;
  const { offers } = await scene({
    token: () => ++tries < 3 ? Promise.reject(new Error("offline")) : "a b",
  });
  expect(offers.map((offer) => offer.at(-1))).toEqual(["topicwire.token.a%20b"]);
});

test("text that is no frame goes to onText, and unknown frames are ignored", async () => {
  const welcome = {
    type: "welcome",
    heartbeat: 1e6,
    limits: { messageBytes: 100, packetsPerSecond: 100 },
  };
  const messages = [
    JSON.stringify([welcome, { type: "new", topic: "/a" }, { type: "new", id: 1 }]),
    "plain",
    "42",
  ];
  using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: (request, server) => void server.upgrade(request),
    websocket: { open: (ws) => messages.forEach((text) => ws.send(text)), message() {} },
  });
  const [client, texts] = [connect(server.url, QUICK), []];
  client.onText((text) => texts.push(text));
  await until(() => texts.length === 2);
  expect([texts, client.state.getSnapshot().status]).toEqual([["plain", "42"], "open"]);
  client.close();
});

test("a rate limit in onConnect is no final refusal", async () => {
  const { client, urls } = await scene({ path: "/?refuse=rate_limited", open: false });
  await until(() => urls.length > 2);
  expect(client.state.getSnapshot()).toMatchObject({
    status: "reconnecting",
    error: { code: "rate_limited" },
  });
});

test("a WebSocket class that adds a subprotocol to the one it is given connects", async () => {
  class Tenant extends WebSocket {
    constructor(url, protocol) {
      super(url, [protocol, "tenant.acme"]);
    }
  }
  const { client } = await scene({ WebSocket: Tenant });
  expect(await client.call("/echo", 1)).toBe(1);
});
