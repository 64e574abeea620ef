import { afterAll, beforeAll, expect, test } from "bun:test";
import { startCluster } from "../support/redis-sets.ts";
import { project, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { describeWithRedis, startRedis } from "../support/services.ts";
import { until } from "../support/wait.ts";
import { answerTo, backendOf, dir, hookReceiver, pusherClients } from "./clients.ts";

const [keep, connect] = [endingAfterEach(), pusherClients()];

/** A server of the Pusher application with this id, which is also in its key and its secret. */
async function application(url, appId) {
  const hooks = hookReceiver();
  const env = { TOPICWIRE_ENGINE: url, TOPICWIRE_STORE: url, HOOKS: hooks.url, APP_ID: appId };
  const server = await start("bun", { dir, env });
  const login = { appId, key: `key${appId}`, secret: `secret${appId}` };
  hooks.login = login;
  const backend = backendOf(server, login);
  return {
    server,
    hooks,
    backend,
    connect: (id) => connect({ server, id, ...login }),
    get: async (path, params) => (await answerTo(backend.get({ path, params })))[1],
    stop: () => server.stop().then(hooks.stop),
  };
}

describeWithRedis("two Pusher applications on one Redis", () => {
  let redis, one, two;
  beforeAll(async () => {
    redis = await startRedis();
    [one, two] = await Promise.all(["1", "2"].map((id) => application(redis.url, id)));
  });
  afterAll(() => Promise.all([one.stop(), two.stop(), redis.kill()]));
  const joinBoth = (name, ids = ["ann", "bob"]) =>
    Promise.all([one, two].map(async (each, n) => (await each.connect(ids[n])).join(name)));

  test("each client hears only its own backend, server and fellow clients", async () => {
    const name = "private-App.Models.User.1";
    const [a, b] = await joinBoth(name);
    const fellow = await (await one.connect("cy")).join(name);
    await one.backend.trigger(name, "backend", 1);
    await (await one.server.connect()).call("/do/say", [`/pusher/${name}`, "server", 1]);
    fellow.trigger("client-typing", 1);
    expect(await a.collect(3)).toEqual([["backend", 1], ["server", 1], ["client-typing", 1]]);
    await two.backend.trigger(name, "backend", 2);
    expect(await b.collect(1)).toEqual([["backend", 2]]);
  });

  test("members, counts, lists and webhooks are each application's own", async () => {
    const name = "presence-room";
    await (await one.connect("ann")).join("presence-room-of-one");
    const channels = await joinBoth(name);
    expect(channels.map(({ members }) => members.count)).toEqual([1, 1]);
    const filter = { filter_by_prefix: name, info: "user_count,subscription_count" };
    expect([await two.get("/channels", filter), await two.get(`/channels/${name}/users`)]).toEqual([
      { channels: { [name]: { user_count: 1, subscription_count: 1 } } },
      { users: [{ id: "bob" }] },
    ]);
    for (const [each, id] of [[one, "ann"], [two, "bob"]]) {
      expect(await each.hooks.upTo(name, `member_added ${id}`))
        .toEqual(["channel_occupied", `member_added ${id}`]);
    }
  });

  test("a cache channel has only its own application's last event", async () => {
    await one.backend.trigger("private-cache-a", "price", 1);
    const [a, b] = await joinBoth("private-cache-a");
    await until(() => b.got.length > 0 || b.told.length > 1);
    expect([await a.collect(1), b.got]).toEqual([[["price", 1]], []]);
  });

  test("a user's events and ending reach only that application's user", async () => {
    const [a, b] = [await one.connect("1"), await two.connect("1")];
    const got = [];
    for (const client of [a, b]) await client.signIn();
    b.user.bind("note", (data) => got.push(data));
    await one.backend.sendToUser("1", "note", { from: 1 });
    await one.backend.terminateUserConnections("1");
    await a.reaches("disconnected");
    await two.backend.sendToUser("1", "note", { from: 2 });
    await until(() => got.length > 0);
    expect([got, b.connection.state]).toEqual([[{ from: 2 }], "connected"]);
  });

  test("what was stored with no application's id goes to the first that starts, on every shard", async () => {
    const { url } = await keep(startCluster());
    const env = { TOPICWIRE_ENGINE: url, TOPICWIRE_STORE: url };
    // These are the topics, and so the keys, that the plugin had in version 0.1.0.
    const writer = project({
      "topics/pusher/[channel]/_topic.ts": `import { defineTopic } from "topicwire";
        export default defineTopic({ history: { size: 1, ttl: 1_800_000 } });`,
      "topics/pusher/[channel]/say.ts": `import { defineAction } from "topicwire";
        export default defineAction({ handle: (c) => c.topic.publish("price", c.msg) });`,
    });
    const peer = await (await keep(start("bun", { dir: writer, env }))).connect();
    const names = ["cache-a", "cache-b", "cache-c", "cache-d"];
    for (const name of names) await peer.call(`/pusher/${name}/say`, name);
    const first = await (await keep(application(url, "1"))).connect();
    for (const name of names) {
      expect(await (await first.join(name)).collect(1)).toEqual([["price", name]]);
    }
    const other = await (await (await keep(application(url, "2"))).connect()).join(names[0]);
    await until(() => other.got.length > 0 || other.told.length > 1);
    expect(other.got).toEqual([]);
  });
});
