import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import Wamp from "wamp1";
import { ROOT } from "../support/runtimes.ts";
import { speakTo } from "../support/speaker.ts";
import { unique, until } from "../support/wait.ts";
import { waysIn } from "./access.ts";

const WebSocketMultiplex = new Function(
  `${
    readFileSync(`${ROOT}/node_modules/websocket-multiplex/multiplex_client.js`)
  }; return WebSocketMultiplex;`,
)();

const json = JSON.stringify;
const named = (name, data) => (route, msg) =>
  json({ [name]: route.replace(/^\//, "").replaceAll("/", "."), [data]: msg });

/** For each endpoint, how it sends a message to a route. */
const SPELLINGS = {
  "/wamp": (route, msg) => json([2, "id", route, msg ?? {}]),
  "/envelope": named("kind", "body"),
  "/porter": named("type", "data"),
  "/p2": named("event", "data"),
  "/php": named("type", "payload"),
  "/uranus": (route, msg) => json({ route, msg }),
};

export function otherProtocols({ connect, server, start }) {
  const speak = (path, on = server()) => speakTo(on, path);

  const socketTo = (path, protocol) =>
    new WebSocket(server().url.replace("http", "ws") + path, protocol);

  async function wampClient() {
    const socket = socketTo("/wamp", "wamp");
    const link = {
      on: (_, listener) => socket.onmessage = ({ data }) => listener(data),
      send: (text) => socket.send(text),
    };
    let wamp;
    const welcome = await new Promise((resolve) => wamp = new Wamp(link, resolve));
    const call = (...args) =>
      new Promise((resolve) => wamp.call(...args, (error, result) => resolve(error ?? result)));
    return { wamp, welcome, call, socket };
  }

  test("wamp1 is welcomed, calls, and gets errors", async () => {
    const { wamp, welcome, call, socket } = await wampClient();
    expect([socket.protocol, welcome.version, welcome.server]).toEqual([
      "wamp",
      1,
      expect.stringMatching(/^Topicwire\/\d+\.\d+$/),
    ]);
    expect((await call("connection/about")).id).toBe(welcome.sessionId);
    expect([
      await call("echo", 1, 2),
      await call("echo", [1]),
      await call("echo", { a: 1 }),
      await call("echo", "a"),
    ])
      .toEqual([[1, 2], [1], { a: 1 }, ["a"]]);
    wamp.prefix("p", "http://place/");
    expect([await call("p:lobby"), await call("nothing")]).toEqual(["static", null]);
    expect(await call("refuse")).toMatchObject({
      uri: "topicwire/error#sold_out",
      message: "None left.",
    });
    expect((await call("typed", {})).details).toMatchObject([{ path: "text" }]);
    socket.close();
  });

  test("wamp1 subscribes in its own spelling, and publishes to the audience that it asks for", async () => {
    const id = unique();
    const clients = [await wampClient(), await wampClient(), await wampClient()];
    const [a, b, c] = clients;
    const got = [[], [], []];
    c.wamp.prefix("h", "hall/");
    for (const [n, topic] of [`hall/${id}`, `/h%61ll/${id}`, `h:${id}`].entries()) {
      clients[n].wamp.subscribe(topic, (msg) => got[n].push(msg));
      await clients[n].call("ping");
    }
    const [ofB, ofC] = [b.welcome.sessionId, c.welcome.sessionId];
    const audiences = [[], [true], [false], [[ofB]], [[], [ofB]], [[ofB], [ofB, ofC]], [[], []]];
    audiences.forEach((audience, n) => a.wamp.publish(`hall/${id}`, n, ...audience));
    await until(() => got.every((each) => each.includes(6)));
    expect(got).toEqual([[0, 2, 3, 6], [0, 1, 2, 4, 6], [0, 1, 2, 3, 5, 6]]);
    a.wamp.unsubscribe(`hall/${id}`);
    expect((await a.call("connection/about")).topics).toEqual([]);
    for (const { socket } of clients) socket.close();
  });

  test("WAMP keeps prefixes and spellings from one message to the next", async () => {
    const [peer, id] = [await speak("/wamp"), unique()];
    for (const message of [[1, "h", "hall/"], [5, `h:${id}`]]) peer.send(message);
    await peer.say(json([2, 1, "ping"]));
    expect(await peer.say(json([7, `h:${id}`, 1]))).toBe(json([8, `h:${id}`, 1]));
  });

  test.each(["{", "{}", "[9]", `[3,"id",1]`, `[7,"a"]`, `[7,"a",1,[2]]`])(
    "WAMP closes with 1007 on %s",
    async (text) => {
      const peer = await speak("/wamp");
      peer.send(text);
      expect((await peer.closed()).code).toBe(1007);
    },
  );

  test("websocket-multiplex opens channels, sends, and is told of a refusal", async () => {
    const [socket, name] = [socketTo("/multiplex"), `hall/é, 😀 100% ${unique()}`];
    const multiplexer = new WebSocketMultiplex(socket);
    const [channel, got] = [multiplexer.channel(name), []];
    channel.onopen = () => channel.send("a,b\nc");
    channel.onmessage = ({ data }) => got.push(data);
    multiplexer.channel("vault/1").onclose = () => got.push("refused");
    await until(() => got.length === 2);
    const [peer, topic] = [await connect(), `/${name.replace("%", "%25")}`];
    await peer.call(`${topic}/publish`, { n: 1 });
    await until(() => got.length === 3);
    expect(got.sort()).toEqual(["a,b\nc", "refused", `{"n":1}`]);
    channel.close();
    await until(async () => await peer.call("/app/count", topic) === 0);
    socket.close();
  });

  test("for Varspool, a msg subscribes first", async () => {
    const message = `msg,hall/${unique()},hi`;
    expect(await (await speak("/varspool")).say(message)).toBe(message);
  });

  test("envelopes reuse the request's name, and each has its own errors", async () => {
    const expected = {
      "/envelope": [
        `{"kind":"place.lobby","body":"static"}`,
        `{"kind":"error","body":{"code":"sold_out","message":"None left."}}`,
      ],
      "/php": [
        `{"type":"place.lobby","payload":"static"}`,
        `{"type":"error","payload":{"message":"None left."}}`,
      ],
      "/uranus": ["static", "None left."],
    };
    for (const [path, answers] of Object.entries(expected)) {
      const peer = await speak(path);
      for (const route of ["/place/lobby", "/refuse"]) await peer.say(SPELLINGS[path](route));
      expect(peer.messages).toEqual(answers);
    }
  });

  test("Porter pings, names channels and targets, and hands other text on", async () => {
    const [peer, other, channel_id] = [await speak("/porter"), await connect(), unique()];
    expect([await peer.say("ping"), await peer.say("other text")]).toEqual(["pong", "other text"]);
    await other.call(`/hall/${channel_id}/$subscribe`);
    peer.send({ type: "join", data: { channel_id } });
    peer.send({ type: "chat message", data: { channel_id, target_id: other.id } });
    expect(await peer.say(json({ type: "chat message", data: { channel_id } }))).toBe(
      json({ type: "said", data: { channel_id } }),
    );
    expect(await other.collect(2)).toEqual([{ channel_id, target_id: other.id }, { channel_id }]);
  });

  test("P2 authenticates, and is never sent falsy data", async () => {
    const own = await start({ FIXTURE_AUTH: "required" });
    const [good, bad] = [await speak("/p2", own), await speak("/p2", own)];
    const request = (data) => json({ event: "socket.auth.request", data });
    expect(await good.say(request("custom"))).toBe(
      `{"event":"socket.auth.success","data":{"id":"custom"}}`,
    );
    expect(await good.say(json({ event: "echo", data: 0 }))).toBe(
      `{"event":"echo","data":{"value":0}}`,
    );
    expect(JSON.parse(await bad.say(request("wrong")))).toEqual({
      event: "socket.auth.failure",
      data: expect.any(String),
    });
    const uranus = await speak("/uranus?access_token=strict-secret", own);
    expect(await uranus.say(json({ route: "/ping", access_token: "strict-secret" }))).toBe("pong");
  });

  test("raw echoes text and bytes, alone or behind another protocol, and sends to everyone", async () => {
    const bytes = Buffer.from([0, 255, 128]);
    for (const path of ["/raw", "/wamp-or-raw"]) {
      const peer = await speak(path);
      expect([await peer.say(`"é" {`), await peer.say(bytes)]).toEqual([`"é" {`, bytes]);
    }
    const [a, b] = [await speak("/raw-everyone"), await speak("/raw-everyone")];
    await b.say("first");
    await a.hears("first");
    expect(await a.say(bytes)).toEqual(bytes);
    expect(await until(() => b.messages[1])).toEqual(bytes);
  });

  test("a client of every protocol shares one room", async () => {
    const publisher = await connect();
    const joins = {
      ...Object.fromEntries(
        Object.entries(SPELLINGS).map(([path, spell]) => [path, spell("/hall/all/join")]),
      ),
      "/multiplex": "sub,hall/all",
      "/lines": "/hall/all/$subscribe",
    };
    const peers = {};
    for (const [path, message] of Object.entries(joins)) {
      (peers[path] = await speak(path)).send(message);
    }
    await publisher.call("/hall/all/$subscribe");
    await until(async () => await publisher.call("/app/count", "/hall/all") === 9);
    await (peers["/raw"] = await speak("/raw-hall")).say("hello");
    const expected = {
      "/wamp": `[8,"hall/all","hello"]`,
      "/envelope": `{"kind":"said","body":"hello"}`,
      "/porter": `{"type":"said","data":"hello"}`,
      "/p2": `{"event":"said","data":"hello"}`,
      "/php": `{"type":"said","payload":"hello"}`,
      "/uranus": "hello",
      "/multiplex": "msg,hall/all,hello",
      "/lines": "HELLO",
      "/raw": "hello",
    };
    for (const [path, text] of Object.entries(expected)) {
      expect(await peers[path].hears(text)).toBe(text);
    }
    // The application's own protocol throws on this one, and the others still get it.
    await publisher.call("/hall/all/publish", 7);
    expect([await publisher.collect(2), await peers["/raw"].hears("7")]).toEqual([
      ["hello", 7],
      "7",
    ]);
  });

  test.each([...Object.keys(SPELLINGS), "/multiplex", "/raw-vault"])(
    "%s gets nothing from a guarded topic",
    async (path) => {
      const id = path === "/raw-vault" ? "all" : unique();
      const [keeper, intruder] = [await connect("/?user=k&roles=keeper"), await speak(path)];
      const { position } = await keeper.call(`/vault/${id}/$subscribe`);
      await keeper.call(`/vault/${id}/publish`, { msg: "SECRET" });
      const channels = [`vault/${id}`, `/v%61ult/${id}/`, `vault/${id}/inner/1`];
      const attempts = SPELLINGS[path]
        ? waysIn(id, position).map((way) => SPELLINGS[path](...way))
        : channels.flatMap((channel) => [`sub,${channel}`, `msg,${channel},intrusion`]);
      if (path === "/wamp") {
        attempts.push(
          ...channels.flatMap((channel) => [json([5, channel]), json([7, channel, {}])]),
        );
      }
      for (const attempt of attempts) {
        expect([attempt, await intruder.say(attempt)]).toEqual([
          attempt,
          expect.stringMatching(/No access|No route|^uns,/),
        ]);
      }
      await keeper.call(`/vault/${id}/publish`, { msg: "SECRET" });
      await intruder.say(attempts[0]);
      expect([intruder.messages.join().includes("SECRET"), await keeper.collect(2)]).toEqual([
        false,
        ["SECRET", "SECRET"],
      ]);
    },
  );

  test("an endpoint reaches only its part of the route tree", async () => {
    const peer = await connect("/narrow/");
    for (const route of ["/ping", "h%61ll/1/$subscribe"]) {
      expect(await peer.outcome(route)).toBe("ok");
    }
    for (const route of ["/echo", "/open/1/$subscribe", "/strict/x/params", "/hall/../echo"]) {
      expect(await peer.outcome(route)).toBe("not_found");
    }
  });

  test("routes.yaml adds named routes, with requirements on whole segments", async () => {
    const peer = await connect();
    for (const user of ["12", "*", "all"]) {
      expect(await peer.call(`/notification/admin/${user}`)).toEqual(["notify", {
        role: "admin",
        user,
      }]);
    }
    expect(await peer.call("/notification/admins/ann")).toEqual(["notify_by_name", {
      role: "admins",
      name: "ann",
    }]);
    for (
      const route of [
        "/notification/admins/12",
        "/notification/admin/12x",
        "/notification/admin/12%0A",
        "/news/26/$subscribe",
      ]
    ) {
      expect(await peer.outcome(route)).toBe("not_found");
    }
    expect(await peer.outcome("/org/acme/from-table")).toBe("forbidden");
    await peer.call("/news/2026/$subscribe");
    expect(peer.events()).toEqual(["news"]);
  });

  test("except narrows the audience that a WAMP publish has named", async () => {
    const [bob, carol, topic] = [await connect(), await connect(), `/keeping/${unique()}`];
    for (const peer of [bob, carol]) await peer.call(`${topic}/$subscribe`);
    const ann = await connect("/wamp", { protocols: "wamp", text: true, welcome: false });
    ann.send([7, topic, "for Bob", [], [bob.id]]);
    ann.send([7, topic, "not for Bob", [bob.id]]);
    ann.send([7, topic, "for all"]);
    for (const peer of [bob, carol]) await peer.next({ msg: "for all" });
    expect([bob.events(), carol.events()])
      .toEqual([["for Bob", "for all"], ["not for Bob", "for all"]]);
  });
}
