import { expect, test } from "bun:test";
import { defineAction, defineTopic } from "topicwire";
import { rateLimit } from "topicwire/middleware";
import { testApp } from "topicwire/testing";

test("advance ends a rate limit's window", async () => {
  const middleware = rateLimit({ limit: 1, windowMs: 60_000 });
  await using server = await testApp({
    routes: { once: defineAction({ middleware, handle: () => 1 }) },
  });
  const client = await server.connect();
  await client.call("/once");
  await server.advance(59_000);
  await expect(client.call("/once")).rejects.toMatchObject({ code: "rate_limited" });
  await server.advance(1000);
  expect(await client.call("/once")).toBe(1);
});

test("advance expires the store's keys, and a history's events", async () => {
  await using server = await testApp({
    routes: { "room/_topic": defineTopic({ history: { size: 10, ttl: 60_000 } }) },
  });
  const [{ store }, room] = [server.app, server.app.topic("/room")];
  await Promise.all([store.set("a", 1, { ttl: 60_000 }), room.publish("said", "Hi")]);
  const kept = async () => [await store.get("a"), (await room.history()).length];
  await server.advance(59_000);
  expect(await kept()).toEqual([1, 1]);
  await server.advance(1000);
  expect(await kept()).toEqual([undefined, 0]);
});

test("a key is forgotten, and its room given back, when five minutes have been advanced", async () => {
  await using server = await testApp({ routes: {}, limits: { keyBytes: 1024 } });
  let runs = 0;
  const once = (key) => server.app.once(key, () => `${++runs}`.repeat(1024));
  await once("a");
  await server.advance(299_000);
  await once("a");
  await expect(once("b")).rejects.toThrow("keyBytes");
  expect(runs).toBe(1);
  await server.advance(2000);
  await once("a");
  expect(runs).toBe(2);
});

test("credentials that are valid by the real date are accepted after an advance", async () => {
  const user = { id: "ann", roles: [] };
  const handle = (c) => c.connection.authenticate(user, { expiresAt: Date.now() + c.msg });
  await using server = await testApp({ routes: { "sign-in": defineAction({ handle }) } });
  await expect((await server.connect()).call("/sign-in", -1)).rejects.toThrow("expired");
  await server.advance(7_200_000);
  await (await server.connect()).call("/sign-in", 3_600_000);
  expect(await server.app.connections({ user: "ann" }).count()).toBe(1);
});

test("a guest who connects after an advance still has the whole time to sign in", async () => {
  await using server = await testApp({ routes: {} });
  server.app.requireAuthentication({ graceMs: 10_000 });
  await server.advance(3_600_000);
  await server.connect();
  await server.advance(9000);
  expect(await server.app.connections().count()).toBe(1);
  await server.advance(1000);
  expect(await server.app.connections().count()).toBe(0);
});
