import { afterAll, describe, expect, test } from "bun:test";
import { pusher } from "topicwire/plugins/pusher";
import { limits, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { range, until } from "../support/wait.ts";
import { answerTo, backendOf, dir, pusherClients } from "./clients.ts";

const server = await start("bun", { dir });
afterAll(() => server.stop());
const [backend, connect, keep] = [
  backendOf(server),
  pusherClients(() => server),
  endingAfterEach(),
];
const startWith = (env) => keep(start("bun", { dir, env }));

/** A client that sends whatever it is told to. */
async function raw(on = server) {
  const peer = await on.connect("/app/key?protocol=7", { welcome: false });
  peer.socketId =
    JSON.parse((await peer.next({ event: "pusher:connection_established" })).data).socket_id;
  peer.answerTo = async (message) => {
    const count = peer.frames.length;
    peer.send(message);
    return await until(() => peer.frames[count]);
  };
  peer.subscribe = (data) => peer.answerTo({ event: "pusher:subscribe", data });
  return peer;
}

describe("a subscription", () => {
  test("needs the signature of its own socket, channel and member", async () => {
    const [peer, other] = [await raw(), await raw()];
    const signed = (socket, channel, member) =>
      backend.authorizeChannel(socket.socketId, channel, member);
    const ann = signed(peer, "presence-a", { user_id: "ann" });
    for (
      const data of [
        { channel: "private-a" },
        { channel: "private-a", auth: "é".repeat(68) },
        { channel: "private-a", ...signed(other, "private-a") },
        { channel: "private-a", ...signed(peer, "private-b") },
        { channel: "private-encrypted-a", auth: ["key"] },
        { channel: "presence-a", ...ann, channel_data: `{"user_id":"bob"}` },
        { channel: "presence-a", auth: ann.auth },
        { channel: "private-to.room.1" },
      ]
    ) {
      expect(await peer.subscribe(data)).toMatchObject({
        event: "pusher:subscription_error",
        data: { status: 401 },
      });
    }
    expect((await peer.subscribe(JSON.stringify({ channel: "presence-a", ...ann }))).event)
      .toEndWith("succeeded");
    expect((await (await connect({ secret: "wrong" })).join("private-a")).refusal.type).toBe(
      "AuthError",
    );
  });

  test.each(["a/b", "a/$history", "%70rivate-a", "", "__proto__", "a".repeat(201), "#other"])(
    "to %j is refused",
    async (channel) => expect((await (await raw()).subscribe({ channel })).data.status).toBe(400),
  );

  test("to a user's channel needs that user's sign-in, which a presence channel does not give", async () => {
    const client = await connect({ id: "ann" });
    await client.join("presence-a");
    const peer = await raw();
    await peer.subscribe({
      channel: "presence-a",
      ...backend.authorizeChannel(peer.socketId, "presence-a", { user_id: "ann" }),
    });
    await until(() => peer.frames.length >= 2);
    const own = { channel: "#server-to-user-ann" };
    expect((await peer.subscribe(own)).data.status).toBe(403);
    const signIn = (data) => peer.answerTo({ event: "pusher:signin", data });
    const bob = backend.authenticateUser(peer.socketId, { id: "bob" });
    expect((await signIn({ ...bob, user_data: `{"id":"ann"}` })).data.code).toBe(4009);
    expect((await signIn(bob)).event).toBe("pusher:signin_success");
    expect((await peer.subscribe(own)).data.status).toBe(403);
    expect((await signIn(backend.authenticateUser(peer.socketId, { id: "ann" }))).data.code).toBe(
      4009,
    );
  });

  test("of a user who has signed in needs no channel_data, also where guests are kept out", async () => {
    const client = await connect({ server: await startWith({ REQUIRED: "yes" }), member: false });
    expect((await client.join("early")).refusal.status).toBe(401);
    await client.signIn();
    expect((await client.join("presence-a")).members.me).toEqual({
      id: "ann",
      info: { name: "signed in" },
    });
  });
});

test("no native client reaches a channel, by a catch-all route or through the application", async () => {
  const [channel, native] = [await (await connect()).join("private-a"), await server.connect()];
  expect(await native.outcome("/any/thing/$subscribe")).toBe("ok");
  for (
    const topic of [
      "/pusher/private-a",
      "/%70usher/private-a",
      "/pusher/cache-a",
      "/pusher",
      "/pusher/0/notes",
    ]
  ) {
    for (const action of ["$subscribe", "$history", "publish"]) {
      expect(await native.outcome(`${topic}/${action}`, {})).toBe("not_found");
    }
    expect(await native.outcome("/do/join", topic)).toBe("forbidden");
  }
  expect(await native.outcome("/pusher/sign-in/user", { user: { id: "ann" } })).toBe("not_found");
  await native.call("/do/say", ["/pusher/private-a", "pusher_internal:member_added", {}]);
  await native.call("/do/say", ["/pusher/private-a", "from the application", { n: 1 }]);
  expect(await channel.collect(1)).toEqual([["from the application", { n: 1 }]]);
});

describe("the option topic", () => {
  test("must give a cache channel a topic with history", async () => {
    const client = await connect();
    expect((await client.join("private-cache-to.forgetful")).refusal?.error).toContain(
      "no history",
    );
    expect((await client.join("private-cache-to.room.cached")).subscribed).toBe(true);
  });

  test("is not asked about public and encrypted channels, and must give a guarded topic", async () => {
    const [client, native] = [await connect(), await server.connect()];
    await native.call("/room/1/$subscribe");
    for (const name of ["to.room.1", "private-encrypted-to.room.1"]) {
      const channel = await client.join(name);
      await backend.trigger(name, "said", { text: "own" });
      await channel.collect(1);
    }
    for (const name of ["private-to.open.1", "private-to.pusher.private-a"]) {
      expect((await client.join(name)).refusal.status).toBe(403);
      expect((await answerTo(backend.trigger(name, "said", {})))[0]).toBe(403);
    }
    expect(native.events()).toEqual([]);
    await until(() => server.program.stderr.includes("has no guard"));
  });

  test("with publicTopics, maps public channels and to open topics, but never encrypted ones", async () => {
    const own = await startWith({ PUBLIC_TOPICS: "yes" });
    const [client, native] = [await connect({ server: own }), await own.connect()];
    await native.call("/open/1/$subscribe");
    const channel = await client.join("to.open.1");
    await backendOf(own).trigger("private-encrypted-to.open.1", "said", "secret");
    await backendOf(own).trigger("to.open.1", "said", "open");
    expect([await native.collect(1), await channel.collect(1)]).toEqual([["open"], [[
      "said",
      "open",
    ]]]);
  });
});

test("client events are refused unless they are on, in a signed channel that the client is in", async () => {
  const off = await startWith({ CLIENT_EVENTS: "off" });
  for (
    const [on, name, joins] of [[server, "open", true], [server, "private-encrypted-a", true], [
      server,
      "private-b",
      false,
    ], [off, "private-a", true]]
  ) {
    const [sender, channel] = [
      await connect({ server: on }),
      await (await connect({ server: on })).join(name),
    ];
    if (joins) await sender.join(name);
    sender.send_event("client-x", {}, name);
    expect((await until(() => sender.errors[0])).code).toBe(4301);
    await backendOf(on).trigger(name, "end", {});
    expect([await channel.collect(1), sender.connection.state]).toEqual([
      [["end", {}]],
      "connected",
    ]);
  }
});

test("a ping is answered, nonsense gets an error, and a flood is closed with a code to come back on", async () => {
  const peer = await raw(await startWith(limits({ packetsPerSecond: 50 })));
  expect((await peer.answerTo({ event: "pusher:ping" })).event).toBe("pusher:pong");
  for (const text of ["{", "null", `{"event":"other"}`, `{"event":"pusher:subscribe","data":7}`]) {
    expect((await peer.answerTo(text)).event).toBe("pusher:error");
  }
  for (const _ of range(2000)) peer.send({ event: "pusher:pong" });
  expect((await peer.closed()).code).toBe(4100);
});

describe("the HTTP API", () => {
  const event = JSON.stringify({ name: "e", channel: "guarded", data: "{}" });
  const post = async (
    {
      body = event,
      signed = body,
      path = "/apps/7/events",
      by = backend,
      change = (query) => query,
    },
  ) => {
    const query = change(by.createSignedQueryString({ method: "POST", path, body: signed }));
    return (await fetch(`${server.url}${path}?${query}`, { method: "POST", body })).status;
  };

  test("checks the key, the signature, the body's hash and the time", async () => {
    const channel = await (await connect()).join("guarded");
    const stale = (ms) => () => {
      const { now } = Date;
      Date.now = () => now() + ms;
      const query = backend.createSignedQueryString({
        method: "POST",
        path: "/apps/7/events",
        body: event,
      });
      Date.now = now;
      return query;
    };
    for (
      const how of [
        { by: backendOf(server, { secret: "wrong" }) },
        { by: backendOf(server, { key: "wrong" }) },
        { signed: event.replace("{}", "[]") },
        { signed: "" },
        { change: () => "" },
        { change: (query) => `${query}&more=1` },
        { change: stale(-610_000) },
        { change: stale(610_000) },
      ]
    ) expect(await post(how)).toBe(401);
    expect([await post({ path: "/apps/8/events" }), await post({ change: stale(-590_000) })])
      .toEqual([404, 200]);
    expect(await channel.collect(1)).toHaveLength(1);
  });

  test("refuses what Pusher does, and publishes none of a batch with a fault", async () => {
    const channel = await (await connect()).join("whole");
    const good = { name: "e", channel: "whole", data: "1" };
    for (
      const fields of [
        { name: "" },
        { name: "pusher:error" },
        { data: undefined },
        { channel: "a b" },
        { socket_id: "1" },
        { channels: range(101).map(String) },
        { channels: ["whole", "private-encrypted-a"] },
        { data: JSON.parse("[".repeat(200) + "]".repeat(200)) },
      ]
    ) expect(await post({ body: JSON.stringify({ ...good, ...fields }) })).toBe(400);
    expect(await post({ body: "{" })).toBe(400);
    expect(await post({ body: JSON.stringify({ ...good, data: "x".repeat(2 ** 20) }) })).toBe(413);
    expect(
      await post({ path: "/apps/7/batch_events", body: JSON.stringify({ batch: [good, {}] }) }),
    ).toBe(400);
    for (
      const [path, params] of [["/channels", { info: "user_count" }], ["/channels/a", {
        info: "user_count",
      }], ["/channels/a/users"]]
    ) {
      expect((await answerTo(backend.get({ path, params })))[0]).toBe(400);
    }
    await backend.trigger("whole", "end", {});
    expect(await channel.collect(1)).toEqual([["end", {}]]);
  });
});

test.each([
  [{ secret: undefined }, "needs a secret"],
  [{ key: "a/b" }, "needs key"],
  [{ appId: undefined }, "needs appId"],
  [{ clientEvent: true }, "has no option clientEvent"],
  [{ clientEvents: "false" }, "true or false"],
  [{ webhooks: "https://example.com" }, "need a url"],
  [{ webhooks: { url: "https://example.com", events: ["joined"] } }, "are a list of"],
])("the options %j are refused", (options, message) => {
  expect(() => pusher({ appId: "1", key: "k", secret: "s", ...options })).toThrow(message);
});
