import { expect, test } from "bun:test";
import { auth, token } from "topicwire/plugins/auth";
import { defineAction } from "topicwire";
import { testApp } from "topicwire/testing";
import { routes } from "./support/room-routes.ts";

test("a synchronous handler's reply goes out at once, also if it is concurrent and has sent much", async () => {
  const handle = (c) => {
    c.connection.send("large", "x".repeat(1_200_000));
    queueMicrotask(() => c.connection.close(4000));
    return "saved";
  };
  await using server = await testApp({
    routes: { save: defineAction({ concurrent: true, handle }) },
  });
  const client = await server.connect();
  const replies = [];
  server.app.on("message.answered", ({ msg }) => replies.push(msg));
  await client.call("/save").catch(() => {});
  expect(replies).toEqual(["saved"]);
});

test("testApp connects as a user, waits for events or none, drops links and advances timers", async () => {
  const providers = [token({ tokens: [{ secret: "s", user: { id: "other", roles: [] } }] })];
  await using server = await testApp({
    routes,
    store: "sqlite:/unused",
    plugins: [auth({ required: true, providers })],
  });
  const [ann, guest] = [
    await server.connect({ user: { id: "ann", roles: [] } }),
    await server.connect(),
  ];
  guest.onError(() => {});
  await expect(server.connect({ token: () => "wrong" })).rejects.toMatchObject({
    code: "unauthenticated",
  });
  expect([await ann.call("/me"), await ann.nextEvent("hello")]).toEqual(["ann", 1]);
  const room = ann.subscribe("/room/1");
  await room.ready;
  await server.advance(59_999);
  await ann.noEvent(room);
  expect(guest.state.getSnapshot().status).toBe("closed");
  await server.advance(1);
  await expect(ann.noEvent(room)).rejects.toThrow("a tick");
  await ann.drop();
  expect(await server.app.connections().count()).toBe(0);
  await server.app.topic("/room/1").publish("said", "missed");
  await ann.restore();
  expect([room.getSnapshot().events.length, await ann.nextEvent(room, "said")]).toEqual([
    2,
    "missed",
  ]);
  await expect(ann.nextEvent(room, "said")).rejects.toThrow("No said event came");
});
