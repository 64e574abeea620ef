import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { range, unique, until } from "../support/wait.ts";
import { Echo, Pusher } from "../tools/pusher.js";
import { answerTo, backendOf, clientOptions, hookReceiver, pusherClients } from "./clients.ts";

/** What Pusher's libraries can observe. `start(env)` gives a server that runs the fixture. */
export function pusherSuite(title, start) {
  describe(title, () => {
    let server, hooks, backend;
    beforeAll(async () => {
      hooks = hookReceiver();
      server = await start({ HOOKS: hooks.url });
      backend = backendOf(server);
    });
    afterAll(() => server.stop().then(hooks.stop));
    const connect = pusherClients(() => server);
    const pair = async (name, ids = ["ann", "bob"]) => {
      const clients = [await connect({ id: ids[0] }), await connect({ id: ids[1] })];
      const channels = [await clients[0].join(name), await clients[1].join(name)];
      await server.hibernate?.();
      return [...channels, ...clients];
    };
    const get = (path, params) => answerTo(backend.get({ path, params }));

    test.each(["", "private-", "presence-", "private-encrypted-"])(
      "a %schannel gets events in order, and socket_id leaves one client out",
      async (kind) => {
        const name = kind + unique();
        const [a, b, ann] = await pair(name);
        await backend.trigger(name, "first", { text: `é"\n😀` }, {
          socket_id: ann.connection.socket_id,
        });
        await backend.triggerBatch(
          range(10).map((n) => ({ channel: name, name: "next", data: { n } })),
        );
        const batch = range(10).map((n) => ["next", { n }]);
        expect(await b.collect(11)).toEqual([["first", { text: `é"\n😀` }], ...batch]);
        expect(await a.collect(10)).toEqual(batch);
      },
    );

    test("a presence channel has each user once, and names no connection's user", async () => {
      const name = `presence-${unique()}`;
      const [a, b, , bob] = await pair(name, ["ann", 7]);
      expect(await a.next("member_added")).toEqual({ id: "7", info: { name: "7!" } });
      const tab = await connect({ id: 7 });
      const { members } = await tab.join(name);
      expect([members.count, members.me.info, b.members.get("ann").info]).toEqual([2, {
        name: "7!",
      }, { name: "ann!" }]);
      expect(await (await server.connect()).call("/do/users", `/pusher/${name}`)).toEqual([
        null,
        null,
        null,
      ]);
      bob.disconnect();
      await until(async () =>
        (await get(`/channels/${name}`, { info: "subscription_count" }))[1].subscription_count === 2
      );
      expect(a.members.count).toBe(2);
      tab.unsubscribe(name);
      expect((await a.next("member_removed")).id).toBe("7");
      expect(a.told.map(([event]) => event.slice(7))).toEqual([
        "subscription_succeeded",
        "member_added",
        "member_removed",
      ]);
    });

    test("many who join at once are each told of", async () => {
      const name = `presence-${unique()}`;
      const watcher = await (await connect()).join(name);
      const clients = await Promise.all(range(12).map((n) => connect({ id: `u${n}` })));
      const channels = await Promise.all(clients.map((client) => client.join(name)));
      await until(() => [watcher, ...channels].every(({ members }) => members.count === 13));
      for (const client of clients) client.disconnect();
      await until(() => watcher.members.count === 1);
      expect(watcher.told).toHaveLength(25);
    });

    test.each(["cache-", "private-cache-", "presence-cache-", "private-encrypted-cache-"])(
      "a %schannel starts with its last event, or says that it has none",
      async (kind) => {
        const name = kind + unique();
        const first = await (await connect()).join(name);
        await first.next("cache_miss");
        for (const n of [1, 2]) await backend.trigger(name, "price", { n });
        if (/^(private|presence)-cache/.test(kind)) first.trigger("client-noise", {});
        await server.hibernate?.();
        const second = await (await connect({ id: "bob" })).join(name);
        await backend.trigger(name, "price", { n: 3 });
        expect((await second.collect(2)).filter(([event]) => event === "price")).toEqual([[
          "price",
          { n: 2 },
        ], ["price", { n: 3 }]]);
        expect(second.told.map(([event]) => event)).toEqual(["pusher:subscription_succeeded"]);
        await hooks.upTo(name, "cache_miss");
      },
    );

    test("client events go to the others, with the member's id, and to the webhook", async () => {
      for (const [kind, user] of [["private-", []], ["presence-", ["ann"]]]) {
        const name = kind + unique();
        const [a, b, ann] = await pair(name);
        const heard = new Promise((resolve) => b.bind("client-typing", (...args) => resolve(args)));
        a.trigger("client-typing", { is: true });
        expect(await heard).toEqual([{ is: true }, { user_id: user[0] }]);
        await backend.trigger(name, "end", {});
        expect(await a.collect(1)).toEqual([["end", {}]]);
        expect(await until(() => hooks.events.find((each) => each.channel === name && each.event)))
          .toEqual({
            ...{ name: "client_event", channel: name, event: "client-typing", data: `{"is":true}` },
            ...{ socket_id: ann.connection.socket_id, user_id: user[0] },
          });
      }
    });

    test("a user who signs in gets their own events, and the backend can end their connections", async () => {
      const id = `a b/é${unique()}`;
      const [ann, tab, bob] = [
        await connect({ id }),
        await connect({ id }),
        await connect({ id: "bob" }),
      ];
      const got = [];
      for (const [n, client] of [ann, tab, bob].entries()) {
        await client.signIn();
        client.user.bind("note", (data) => got.push([n, data]));
      }
      await server.hibernate?.();
      await backend.sendToUser(id, "note", { text: "hi" });
      await until(() => got.length === 2);
      expect(got.sort()).toEqual([[0, { text: "hi" }], [1, { text: "hi" }]]);
      await backend.terminateUserConnections(id);
      for (const client of [ann, tab]) await client.reaches("disconnected");
      expect([ann.errors[0].code, bob.connection.state]).toEqual([4009, "connected"]);
    });

    test("the HTTP API lists channels, and counts their users and subscriptions", async () => {
      const tag = unique();
      const [open, room, mapped] = [
        `${tag}.open`,
        `presence-${tag}.1`,
        `presence-${tag}-to.room.${tag}`,
      ];
      const [, , ann] = await pair(room, ["ann", "ann"]);
      for (const name of [open, mapped]) await ann.join(name);
      await hooks.upTo(mapped, "channel_occupied");
      const info = "user_count,subscription_count";
      expect(await get("/channels", { filter_by_prefix: `presence-${tag}`, info: "user_count" }))
        .toEqual([200, { channels: { [room]: { user_count: 1 }, [mapped]: { user_count: 1 } } }]);
      expect((await get("/channels"))[1].channels[open]).toEqual({});
      expect(await get(`/channels/${room}`, { info })).toEqual([200, {
        occupied: true,
        user_count: 1,
        subscription_count: 2,
      }]);
      expect(await get(`/channels/${tag}`)).toEqual([200, { occupied: false }]);
      expect(await get(`/channels/${room}/users`)).toEqual([200, { users: [{ id: "ann" }] }]);
      expect(await answerTo(backend.trigger([open, room], "e", {}, { info }))).toEqual([200, {
        channels: {
          [open]: { subscription_count: 1 },
          [room]: { user_count: 1, subscription_count: 2 },
        },
      }]);
      const batch = [{ channel: open, name: "e", data: {} }, {
        channel: room,
        name: "e",
        data: {},
        info: "user_count",
      }];
      expect(await answerTo(backend.triggerBatch(batch))).toEqual([200, {
        batch: [{}, { user_count: 1 }],
      }]);
    });

    test("webhooks tell once of a channel and of each member, whichever nodes they are on", async () => {
      for (const name of [`presence-${unique()}`, `presence-to.room.${unique()}`]) {
        const clients = await Promise.all(
          ["ann", "ann", "ann", "bob"].map((id) => connect({ id })),
        );
        await Promise.all(clients.slice(0, 3).map((client) => client.join(name)));
        await hooks.upTo(name, "member_added ann");
        await clients[3].join(name);
        await hooks.upTo(name, "member_added bob");
        await server.hibernate?.();
        for (const client of clients.slice(0, 3)) client.disconnect();
        await hooks.upTo(name, "member_removed ann");
        clients[3].unsubscribe(name);
        expect(await hooks.upTo(name, "channel_vacated")).toEqual([
          ...["channel_occupied", "member_added ann", "member_added bob"],
          ...["member_removed ann", "member_removed bob", "channel_vacated"],
        ]);
      }
    });

    test("a mapped channel is shared with native clients, under the topic's guard and schemas", async () => {
      const id = unique();
      const [name, topic, native] = [
        `presence-to.room.${id}`,
        `/room/${id}`,
        await server.connect(),
      ];
      await native.call(`${topic}/$subscribe`);
      const [a, b, ann] = await pair(name);
      expect(a.members.get(native.id).info).toEqual({ native: true });
      await native.next({ joined: [{ id: "ann", info: { name: "ann!" } }] });
      await backend.trigger(name, "said", { text: "backend" });
      await native.call(`${topic}/publish`, { text: "native" });
      a.trigger("client-typing", "123");
      expect(await native.collect(3)).toEqual([{ text: "backend" }, { text: "native" }, "123"]);
      expect((await b.collect(3)).map(([, data]) => data)).toEqual(native.events());
      expect(a.got).toHaveLength(2);
      expect((await answerTo(backend.trigger(name, "said", { text: 1 })))[0]).toBe(400);
      expect((await ann.join("private-to.room.shut")).refusal.status).toBe(403);
      expect((await ann.join(`private-to.room.${id}`)).refusal.error).toContain(
        "the same topic as",
      );
    });

    test("Laravel Echo listens, joins and whispers", async () => {
      const tag = unique();
      const echoes = ["ann", "bob"].map((id) =>
        new Echo({
          ...{
            broadcaster: "pusher",
            key: "key",
            Pusher,
            withoutInterceptors: true,
            ...clientOptions(server),
          },
          channelAuthorization: {
            customHandler: ({ socketId, channelName }, done) =>
              done(
                null,
                backend.authorizeChannel(socketId, channelName, { user_id: id, user_info: { id } }),
              ),
          },
        })
      );
      try {
        const seen = [];
        const note = (what) => (data) => seen.push([what, data]);
        echoes[0].private(`orders.${tag}`).listen("OrderShipped", note("order"));
        echoes[0].join(tag).here(note("here")).joining(note("joining")).listenForWhisper(
          "typing",
          note("whisper"),
        );
        await until(() => seen.length === 1);
        const room = echoes[1].join(tag).here(() => room.whisper("typing", { who: "bob" }));
        await until(() => seen.length === 3);
        await backend.trigger(`private-orders.${tag}`, "App\\Events\\OrderShipped", { id: 1 });
        await until(() => seen.length === 4);
        expect(seen).toEqual([["here", [{ id: "ann" }]], ["joining", { id: "bob" }], ["whisper", {
          who: "bob",
        }], ["order", { id: 1 }]]);
      } finally {
        for (const echo of echoes) echo.disconnect();
      }
    });
  });
}
