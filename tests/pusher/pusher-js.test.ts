import { afterAll, describe, expect, test } from "bun:test";
import { freePort, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { unique, until } from "../support/wait.ts";
import { answerTo, backendOf, dir, pusherClients } from "./clients.ts";

const server = await start("bun", { dir });
afterAll(() => server.stop());
const [backend, connect, keep] = [
  backendOf(server),
  pusherClients(() => server),
  endingAfterEach(),
];
const startWith = (env, more) => keep(start("bun", { dir, env, ...more }));

describe("pusher-js", () => {
  const comesBack = async (client, channel, cause, on = backend) => {
    const { socket_id } = client.connection;
    await cause();
    await until(
      () => client.connection.socket_id !== socket_id && channel.subscribed,
      "a new connection",
    );
    await on.trigger(channel.name, "said", { text: "back" });
    expect(await channel.collect(1)).toEqual([["said", { text: "back" }]]);
  };

  test.each([1011, 1012, 4408, 4429])("comes back after the close code %d", async (code) => {
    const [client, native] = [await connect(), await server.connect()];
    const channel = await client.join(unique());
    await comesBack(
      client,
      channel,
      () => native.call("/do/close", [`/pusher/${channel.name}`, code]),
    );
  });

  test("comes back after a guard's transient fault, and after a restart", async () => {
    const port = freePort();
    const own = await startWith({}, { port });
    const client = await connect({ server: own });
    const channel = await client.join("private-to.room.shaky");
    expect(channel.refusal.status).toBe(503);
    await until(() => channel.subscribed);
    await comesBack(
      client,
      channel,
      () => own.stop("SIGTERM").then(() => startWith({}, { port })),
      backendOf(own),
    );
  });

  test.each([[{ REQUIRED: "1" }], [{ MIDDLEWARE: "user" }], [{}]])(
    "gets the channels that it asked for ahead of its sign-in, each once (%j)",
    async (env) => {
      const server = await startWith(env);
      const client = await connect({ server });
      const names = ["news", "private-a", "presence-a", "private-to.room.users"];
      const channels = await Promise.all([...names, "left"].map(client.join));
      expect(channels[3].refusal).toBeDefined();
      client.send_event("pusher:unsubscribe", { channel: "left" });
      await client.signIn();
      for (const [n, name] of names.entries()) {
        await channels[n].next("subscription_succeeded");
        await backendOf(server).trigger(name, "said", { text: name });
        expect(await channels[n].collect(1)).toEqual([["said", { text: name }]]);
        expect(channels[n].told.filter(([event]) => event.endsWith("succeeded"))).toHaveLength(1);
      }
      expect(await answerTo(backendOf(server).get({ path: "/channels/left" })))
        .toEqual([200, { occupied: false }]);
    },
  );

  test("is told of a subscription over a rate limit, and keeps the others", async () => {
    const server = await startWith({ MIDDLEWARE: "rate" });
    const client = await connect({ server });
    const { socket_id } = client.connection;
    const channels = await Promise.all(["a", "b", "c"].map(client.join));
    expect(channels.map(({ refusal }) => refusal?.status)).toEqual([undefined, undefined, 429]);
    await backendOf(server).trigger("a", "said", {});
    await channels[0].collect(1);
    expect(client.connection.socket_id).toBe(socket_id);
  });

  test("is ended by its user's id as the backend has spelled it", async () => {
    const clients = [await connect({ id: "a%20b" }), await connect({ id: "a b" })];
    for (const client of clients) await client.signIn();
    await backend.terminateUserConnections("a%20b");
    await clients[0].reaches("disconnected");
    expect((await clients[1].join("news")).subscribed).toBe(true);
  });

  test("stops for a wrong key, and is told when the application takes it out of a channel", async () => {
    const stray = await connect({ key: "other", waits: false });
    expect((await until(() => stray.errors[0])).code).toBe(4001);
    await stray.reaches("disconnected");
    const channel = await (await connect()).join(unique());
    await (await server.connect()).call("/do/remove", `/pusher/${channel.name}`);
    expect((await channel.next("subscription_error")).status).toBe(403);
  });
});
