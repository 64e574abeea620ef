import { expect, test } from "bun:test";
import { unique, until } from "../support/wait.ts";
import { follow, scenes } from "./scene.ts";

const scene = scenes();

test("a member's new info reaches the snapshot", async () => {
  const { client, server } = await scene({ path: "/?user=ann&name=Ann" });
  const topic = client.subscribe("/named/1");
  await topic.ready;
  await (await server.connect("/?user=ann&name=Annie")).call("/named/1/$subscribe");
  await until(() => topic.getSnapshot().members[0].info === "Annie");
  expect(topic.getSnapshot().members).toHaveLength(1);
});

test("a new sign-in keeps the meta that presence was first given", async () => {
  const { client } = await scene({ path: "/?user=ann", meta: { colour: "red" } });
  const topic = client.subscribe("/tinted/1");
  await topic.ready;
  await client.call("/connection/login", { id: "ann", roles: [], name: "Ann" });
  await until(() => topic.getSnapshot().members[0].info[1] === "Ann");
  expect(topic.getSnapshot().members[0].info).toEqual(["red", "Ann"]);
});

test("members are kept current, also across a reconnect", async () => {
  const { client, server, offline } = await scene({ path: "/?user=me" });
  const topic = `/present/${unique()}`;
  const { subscription } = await follow(client, topic);
  const shows = (ids) =>
    until(() => String(subscription.getSnapshot().members.map(({ id }) => id).sort()) === ids);
  const [ann, bob] = [await server.connect("/?user=ann"), await server.connect("/?user=bob")];
  await ann.call(`${topic}/$subscribe`);
  await shows("ann,me");
  await offline(() =>
    Promise.all([ann.call(`${topic}/$unsubscribe`), bob.call(`${topic}/$subscribe`)])
  );
  await shows("bob,me");
  bob.socket.cut();
  await shows("me");
  expect(subscription.getSnapshot().members).toEqual([{ id: "me", info: { name: "me" } }]);
});
