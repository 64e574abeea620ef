import { test } from "bun:test";
import { deepStrictEqual } from "node:assert";
import { createApp, serve } from "topicwire";
import { connect } from "topicwire/client";
import options from "./app.ts";
import { type Routes, routes } from "./topics.gen.ts";

test("a message reaches the room", async () => {
  const server = serve(await createApp({ ...options, routes }), { port: 0, ownProcess: false });
  const client = connect<Routes>(server.url);
  const params = { roomId: "lobby" };
  const room = client.subscribe("/room/:roomId", { params });
  await client.call("/room/:roomId/send", "Hello", { params });
  deepStrictEqual(room.getSnapshot().events.map(({ msg }) => msg), [{ text: "Hello" }]);
  client.close();
  await server.stop();
});
