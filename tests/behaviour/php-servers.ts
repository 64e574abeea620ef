import { expect, test } from "bun:test";
import { speakTo } from "../support/speaker.ts";
import { range, unique, until } from "../support/wait.ts";

const json = JSON.stringify;

/** What the PHP servers' own browser clients need. */
export function phpServers({ connect, server, start, testOffWorkerd }) {
  const speak = (path, on = server()) => speakTo(on, path);
  const ask = async (peer, message) => JSON.parse(await peer.say(json(message)));

  test("Gos: a result that is no list or object is put in a list, and none is an error", async () => {
    const peer = await speak("/gos");
    for (
      const [value, result] of [[7, [7]], [0, [0]], ["", [""]], [true, [true]], [[], []], [
        { a: 1 },
        { a: 1 },
      ]]
    ) {
      expect(await ask(peer, [2, "id", "give", { value }])).toEqual([3, "id", result]);
    }
    const details = (code, params) => ({ code, rpc: {}, params, request: {} });
    for (const params of [{ value: null }, { value: false }, {}]) {
      expect(await ask(peer, [2, "id", "give", params])).toEqual([
        4,
        "id",
        "give",
        "RPC Error",
        details(500, params),
      ]);
    }
    expect(await ask(peer, [2, 5, "refuse", 1, "\n"])).toEqual([
      4,
      5,
      "refuse",
      "None left.",
      details(0, [1, "\n"]),
    ]);
    expect((await ask(peer, [2, "id", "no/such", {}]))[4].code).toBe(404);
    expect((await ask(peer, [2, "id", `blinking/${unique()}/about`, {}]))[3]).toBe(
      "Something went wrong on the server.",
    );
  });

  test.each([["onSubscribe", [5, "vault/1"]], ["onPublish", [7, "vault/1", {}]]])(
    "Gos: a refusal in %s is an error and a clean close, and nothing behind it runs",
    async (event, message) => {
      const [peer, watcher, hall] = [await speak("/gos"), await connect(), `hall/${unique()}`];
      await watcher.call(`/${hall}/$subscribe`);
      for (const each of [message, [7, hall, "too late"]]) peer.send(each);
      expect((await peer.closed()).code).toBe(1000);
      expect(peer.messages.slice(1).map((text) => JSON.parse(text))).toEqual([
        [4, "vault/1", "vault/1", "No access to /vault/1.", {
          code: 401,
          topic: {},
          request: {},
          event,
        }],
      ]);
      await watcher.call(`/${hall}/publish`, "next");
      expect(await watcher.collect(1)).toEqual(["next"]);
    },
  );

  test("Gos: a code of the application's closes if a guard gave it, and not if a handler did", async () => {
    const peer = await speak("/gos");
    expect((await ask(peer, [7, "numbered/open", {}]))[4].code).toBe(403);
    expect((await ask(peer, [7, "numbered/shut", {}]))[4].code).toBe(401);
    expect((await peer.closed()).code).toBe(1000);
  });

  testOffWorkerd(
    "Gos: a link is cut, so that the page returns, after a transient fault and at a stop",
    async () => {
      const own = await start();
      const peers = await Promise.all(
        ["/gos", "/gos", "/wamp-cutting", "/wamp", "/gos"].map((path) => speak(path, own)),
      );
      peers[0].send([5, "blinking/1"]);
      peers[4].send([2, "id", "connection/close", { code: 1000 }]);
      await Promise.all([peers[0].closed(), peers[4].closed()]);
      await Promise.all((own.nodes ?? [own]).map(({ program }) => program.stop()));
      const codes = await Promise.all(peers.map(async (peer) => (await peer.closed()).code));
      expect(codes).toEqual([1006, 1006, 1006, 1001, 1000]);
    },
  );

  test.each(["/gos", "/wamp"])(
    "%s spells a direct event as the client subscribed",
    async (path) => {
      const [peer, other, hall] = [await speak(path), await connect(), `hall/${unique()}`];
      peer.send([5, hall]);
      peer.send([2, "id", `${hall}/whisper`, { a: 1 }]);
      expect(JSON.parse(await peer.hears(`"a":1}]`))).toEqual([8, hall, { a: 1 }]);
      await other.call("/connections/send", {
        filter: { id: peer.id },
        event: `/${hall}`,
        msg: "set",
      });
      expect(JSON.parse(await peer.hears(`"set"`))).toEqual([8, hall, "set"]);
    },
  );

  test("P2: a visitor is a guest unless auth is required, and a bad token can be followed by a good one", async () => {
    const request = (data) => ({ event: "socket.auth.request", data });
    expect(await ask(await speak("/p2"), request(""))).toEqual({
      event: "socket.auth.success",
      data: ["IS_AUTHENTICATED_ANONYMOUSLY"],
    });
    const own = await start({ FIXTURE_AUTH: "required" });
    const [peer, guesser] = [await speak("/p2", own), await speak("/p2", own)];
    const failure = { event: "socket.auth.failure", data: "Invalid access token." };
    for (const token of ["", "wrong"]) expect(await ask(peer, request(token))).toEqual(failure);
    expect((await ask(peer, request("custom"))).event).toBe("socket.auth.success");
    const signedIn = await speak("/p2?user=ann");
    expect((await ask(signedIn, request(""))).event).toBe(failure.event);
    for (const n of range(9)) guesser.send(request(`guess ${n}`));
    expect(await guesser.closed()).toMatchObject({
      code: 4401,
      reason: "The credentials are not valid.",
    });
    expect(guesser.messages.filter((text) => text.includes("Invalid access"))).toHaveLength(5);
  });

  test("Porter: data is never null, and a type without a route below its channel has its own", async () => {
    const peer = await speak("/porter");
    expect(await ask(peer, { type: "connection.send", data: { event: "pong" } })).toEqual({
      type: "pong",
      data: [],
    });
    const lookUp = { type: "look up", data: { channel_id: "red room" } };
    expect(await ask(peer, lookUp)).toEqual(lookUp);
    expect((await ask(peer, { ...lookUp, type: "nowhere" })).data.message).toContain(
      "/hall/red room/nowhere",
    );
  });

  test("Porter: a channel's id that is refused does not send a packet to the type's own route", async () => {
    const peer = await speak("/porter");
    for (const channel_id of ["", "__proto__"]) {
      expect((await ask(peer, { type: "here", data: { channel_id } })).type).toBe("error");
    }
  });

  test("multiplex names a direct event's channel as the event is named", async () => {
    const [peer, other, hall] = [await speak("/multiplex?user=mux"), await connect(), unique()];
    peer.send(`sub,/hall/${hall}`);
    await until(async () => await other.call("/app/count", `/hall/${hall}`) === 1);
    const event = `hall/${hall}`;
    await other.call("/connections/send", { filter: { user: "mux" }, event, msg: "direct" });
    expect(await peer.hears("direct")).toBe(`msg,${event},direct`);
  });

  test("Porter: options keep a target from narrowing, and name the event for a bad message", async () => {
    const [peer, channel_id] = [await speak("/porter-faithful"), unique()];
    peer.send({ type: "join", data: { channel_id } });
    const data = { channel_id, target_id: 1337 };
    expect(await ask(peer, { type: "chat message", data })).toEqual({ type: "said", data });
    expect(await ask(peer, { type: "look up", data: {} })).toEqual({
      type: "errors",
      data: ["channel_id"],
    });
  });

  test("a list of connections joins and leaves, and closing can delete a topic's keys", async () => {
    const [a, b, topic] = [await connect(), await connect(), `/kept/${unique()}`];
    expect(await a.outcome(`${topic}/join`, [a.id, "gone", b.id])).toBe("unavailable");
    expect(await a.call("/app/count", topic)).toBe(2);
    await a.call(`${topic}/leave`, [a.id, b.id]);
    expect(await a.call("/app/count", topic)).toBe(0);
    await a.call(`${topic}/store`, ["set", "k", 1]);
    await a.call(`${topic}/close`);
    expect(await a.call(`${topic}/store`, ["get", "k"])).toBe(1);
    await a.call(`${topic}/close`, { deleteKeys: true });
    expect(await a.call(`${topic}/store`, ["list"])).toEqual([]);
  });

  test("a filter by several roles finds each connection that has any, once", async () => {
    const [x, y, z] = range(3).map(unique);
    const peers = await Promise.all(
      [x, `${x},${y}`, y, z].map((roles) => connect(`/?user=u&roles=${roles}`)),
    );
    const found = await peers[0].call("/connections/list", { role: [x, y] });
    expect(found.map(({ id }) => id).sort()).toEqual(peers.slice(0, 3).map(({ id }) => id).sort());
    expect(await peers[0].call("/connections/count", { role: [] })).toBe(0);
    expect(await peers[0].outcome("/connections/count", { role: [x, null] })).toBe("internal");
  });

  test("Uranus: options make key and id metadata, and close on a bad or missing token", async () => {
    const own = await start({ FIXTURE_AUTH: "required" });
    const path = "/uranus-faithful?access_token=";
    const peer = await speak(`${path}strict-secret`, own);
    const meta = { key: "abc", id: { a: 1 } };
    expect(await ask(peer, { route: "/show-meta", access_token: "strict-secret", ...meta }))
      .toEqual(meta);
    const refused = [peer, await speak(`${path}wrong`, own), await speak(path, own)];
    for (const each of [refused[0], refused[2]]) each.send({ route: "/ping" });
    await until(() => refused.every(({ socket }) => socket.closed));
    expect(refused.map(({ messages }) => messages.at(-1))).toEqual(Array(3).fill("Invalid token"));
  });
}
