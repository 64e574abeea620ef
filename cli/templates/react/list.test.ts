import "topicwire/env";
import { deepStrictEqual } from "node:assert";
import { test } from "node:test";
import { testApp } from "topicwire/testing";
import options from "./app.ts";
import { routes } from "./topics.gen.ts";

test("an item reaches everyone, also someone whose link was down", async () => {
  await using server = await testApp({ ...options, routes });
  const [writer, reader] = [await server.connect(), await server.connect()];
  const params = { listId: "groceries" };
  const list = reader.subscribe("/list/:listId", { params });
  await list.ready;

  await reader.drop();
  await writer.call("/list/:listId/add", { id: "1", text: "Milk" }, { params });
  await reader.restore();
  deepStrictEqual([...list.getSnapshot().state.values()].map(({ text }) => text), ["Milk"]);
});
