import "topicwire/env";
import { test } from "bun:test";
import { strictEqual } from "node:assert";
import { testApp } from "topicwire/testing";
import options from "./app.ts";
import { routes } from "./topics.gen.ts";

test("a message reaches the room, also someone whose link was down", async () => {
  await using server = await testApp({ ...options, routes });
  const [sender, reader] = [await server.connect(), await server.connect()];
  const params = { roomId: "lobby" };
  const room = reader.subscribe("/room/:roomId", { params });
  await room.ready;

  await reader.drop();
  await sender.call("/room/:roomId/publish", "Hello", { params });
  await reader.restore();
  strictEqual((await reader.nextEvent(room, "message")).text, "Hello");
});
