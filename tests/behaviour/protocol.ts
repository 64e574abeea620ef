import { expect, test } from "bun:test";
import { range, unique, until } from "../support/wait.ts";

export function protocol({ connect, server, platform, overHttp, testOnSockets }) {
  test("the first frame is the welcome", async () => {
    const { frames } = await connect();
    expect(frames).toEqual([{
      type: "welcome",
      connection: expect.any(String),
      heartbeat: 25_000,
      limits: { messageBytes: 1_048_576, packetsPerSecond: 1000 },
    }]);
  });

  test("a standard WebSocket client gets a reply", async () => {
    const socket = new WebSocket(server().url.replace("http", "ws"), ["other", "topicwire.v1"]);
    const frames = [];
    socket.onmessage = ({ data }) => frames.push(...[JSON.parse(data)].flat());
    socket.onopen = () => socket.send(`{"route":"/ping","id":1}`);
    await until(() => frames.length === 2);
    expect(socket.protocol).toBe("topicwire.v1");
    expect(frames[1]).toEqual({ type: "reply", id: 1, msg: "pong" });
    socket.close();
  });

  test("a reply is sent for an id, and without one only for a value", async () => {
    const peer = await connect();
    peer.send({ route: "/nothing" });
    peer.send({ route: "/ping" });
    for (const id of [0, ""]) peer.send({ route: "/nothing", id });
    peer.send({ route: "/echo", msg: null, id: "last" });
    await peer.answer("last");
    expect(peer.frames.slice(1)).toEqual([
      { type: "reply", msg: "pong" },
      { type: "reply", id: 0 },
      { type: "reply", id: "" },
      { type: "reply", id: "last", msg: null },
    ]);
  });

  test("the exact ping gets the exact pong", async () => {
    const peer = await connect();
    peer.send(`{"route":"/$ping"}`);
    await peer.next({ type: "pong" });
    expect(peer.messages[1]).toBe(`{"type":"pong"}`);
  });

  test("other keys are meta, and text survives the trip", async () => {
    const peer = await connect();
    const text = `é 😀 \u0000 \u2028 " \\ \ud800`;
    expect(await peer.call("/meta", 1, { key: unique() + unique(), text })).toEqual({ text });
  });

  test("topicwire.v1 gets one turn's frames as one array, and others one by one", async () => {
    const plain = await connect();
    const batched = await connect("/", { protocols: "other,topicwire.v1" });
    expect(plain.socket.headers.get("sec-websocket-protocol")).toBeNull();
    if (!overHttp) {
      expect(batched.socket.headers.get("sec-websocket-protocol")).toBe("topicwire.v1");
    }
    for (const peer of [plain, batched]) {
      peer.send(range(3).map((id) => ({ route: "/echo", msg: id, id })));
      await peer.answer(2);
    }
    const replies = range(3).map((id) => ({ type: "reply", id, msg: id }));
    expect(plain.messages.slice(1).map(JSON.parse)).toEqual(replies);
    expect(batched.messages.slice(1).map(JSON.parse)).toEqual([replies]);
  });

  test("a turn's frames are split over arrays that any client takes", async () => {
    const peer = await connect("/", { protocols: "topicwire.v1" });
    const topic = `/open/${unique()}`;
    await peer.call(`${topic}/$subscribe`);
    await peer.call(`${topic}/flood`, { count: 200, bytes: 10_000 });
    expect((await peer.collect(200)).map(({ n }) => n)).toEqual(range(200));
    expect(Math.max(...peer.messages.map((text) => text.length))).toBeLessThan(300_000);
  });

  test("input is validated, and the handler gets the schema's output", async () => {
    const peer = await connect();
    expect(await peer.call("/typed", { text: " hi ", extra: 1 })).toEqual({ text: "hi" });
    expect((await peer.ask("/typed", { text: "", tags: ["a", 2] })).error).toEqual({
      code: "invalid_message",
      message: expect.stringContaining("tags.1"),
      issues: [{ path: "tags.1", message: expect.stringContaining("string") }],
    });
    expect(await peer.call("/typed-async", "yes")).toBe("yes");
    expect((await peer.ask("/typed-async", "no")).error.issues).toEqual([{
      path: "",
      message: "Taken",
    }]);
  });

  test("the error for a large wrong message stays small", async () => {
    const peer = await connect();
    await peer.ask("/typed", { text: "", tags: range(50_000) });
    expect(peer.messages[1].length).toBeLessThan(10_000);
  });

  test("a RouteError reaches the client, with or without an id", async () => {
    const peer = await connect();
    peer.send({ route: "/refuse" });
    const error = { code: "sold_out", message: "None left." };
    expect(await peer.next({ type: "error" })).toEqual({ type: "error", error });
    expect((await peer.ask("/refuse")).error).toEqual(error);
  });

  test.each([
    ["text that is not JSON", "hello", "bad_packet"],
    ["an empty frame", "", "bad_packet"],
    ["null", "null", "bad_packet"],
    ["a number", "7", "bad_packet"],
    ["an empty array", "[]", "bad_packet"],
    ["a nested array", `[[{"route":"/ping"}]]`, "bad_packet"],
    ["no route", `{"id":1}`, "bad_packet", 1],
    ["a route that is no string", `{"route":5,"id":1}`, "bad_packet", 1],
    ["an id that is an object", `{"route":"/ping","id":{}}`, "bad_packet"],
    ["an infinite id", `{"route":"/ping","id":1e999}`, "invalid_message"],
    ["a short key", `{"route":"/ping","key":"short","id":1}`, "bad_packet", 1],
    ["an unknown route", `{"route":"/nope","id":1}`, "not_found", 1],
    ["an unknown verb", `{"route":"/open/1/$nope","id":1}`, "not_found", 1],
    ["an empty segment", `{"route":"/open//about","id":1}`, "not_found", 1],
    ["half a surrogate pair in a route", `{"route":"/open/\\ud800/about"}`, "not_found"],
    ["an inherited name as a route", `{"route":"/constructor"}`, "not_found"],
    ["__proto__ as a route", `{"route":"/__proto__"}`, "not_found"],
    ["__proto__ as a param", `{"route":"/open/__pr%6Fto__/about"}`, "not_found"],
    ["__proto__ as a key", `{"route":"/meta","id":1,"__proto__":{"polluted":1}}`, "bad_packet", 1],
    ["__proto__ in msg", `{"route":"/echo","msg":[{"__proto__":{"polluted":1}}]}`, "bad_packet"],
    ["__proto__ in meta", `{"route":"/echo","a":{"__proto__":{"polluted":1}}}`, "bad_packet"],
    ["a cancel without an id", `{"route":"/$cancel","id":1}`, "invalid_message", 1],
  ].map(([name, text, code, id]) => [name, { text, code, id }]))(
    "%s gets an error, and the connection goes on",
    async (_name, { text, code, id }) => {
      const peer = await connect();
      peer.send(text);
      expect(await peer.call("/polluted")).toBe(false);
      expect(peer.frames.slice(1, -1)).toEqual([
        { type: "error", id, error: { code, message: expect.any(String) } },
      ]);
    },
  );

  test("a bad packet in an array does not stop the others", async () => {
    const peer = await connect();
    peer.send([{ route: "/ping", id: 1 }, 7, { route: "/ping", id: 2 }]);
    await peer.answer(2);
    expect(peer.frames.slice(1).map((frame) => frame.type)).toEqual(["reply", "error", "reply"]);
  });

  testOnSockets("a binary frame gets bad_packet", async () => {
    const peer = await connect();
    peer.socket.frame(2, `{"route":"/ping"}`);
    expect((await peer.next({ type: "error" })).error.code).toBe("bad_packet");
    expect(await peer.call("/ping")).toBe("pong");
  });

  test.skipIf(overHttp || platform === "workerd")(
    "invalid UTF-8 closes that connection alone",
    async () => {
      const [peer, other] = [await connect(), await connect()];
      peer.socket.frame(1, [0x22, 0xff, 0xfe, 0x22]);
      expect({ bun: [1007], deno: [1006], cluster: [1006, 1007] }[platform]).toContain(
        (await peer.closed()).code,
      );
      expect(await other.call("/ping")).toBe("pong");
    },
  );

  testOnSockets("a fragmented message is one packet", async () => {
    const peer = await connect();
    peer.socket.frame(1, `{"route":"/pi`, false);
    peer.socket.frame(0, `ng","id":1}`);
    expect((await peer.answer(1)).msg).toBe("pong");
  });
}
