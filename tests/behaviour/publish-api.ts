import { expect, test } from "bun:test";
import { unique } from "../support/wait.ts";

export function publishApiSuite({ connect, server }) {
  async function post(body, headers = {}) {
    const response = await fetch(`${server().url}/api/publish`, {
      method: "POST",
      headers: { authorization: "Bearer api-key", ...headers },
      body: body?.constructor === Object || Array.isArray(body) ? JSON.stringify(body) : body,
    });
    return { status: response.status, ...await response.json() };
  }

  test("it publishes to a topic, a pattern, a user, a connection and listeners", async () => {
    const id = unique();
    const peer = await connect(`/?user=${id}`);
    for (const folder of ["open", "listening"]) await peer.call(`/${folder}/${id}/$subscribe`);
    const targets = [{ topic: `/open/${id}` }, { pattern: `/open/${id}/**` }, { user: id }, {
      connection: peer.id,
    }];
    expect(await post({ ...targets[0], event: "e", msg: "é" }, { authorization: "Bearer old-key" }))
      .toEqual({ status: 200, published: 1 });
    expect(
      await post([...targets.map((to, msg) => ({ ...to, event: "e", msg })), {
        emit: "article.created",
        msg: { tag: id, title: 4 },
      }]),
    )
      .toEqual({ status: 200, published: 5 });
    expect((await peer.collect(6)).sort()).toEqual([0, 1, 2, 3, 4, "é"]);
  });

  test("it sets and deletes state, and a list with a bad item writes nothing", async () => {
    const [peer, topic] = [await connect(), `/board/${unique()}`];
    const writes = [{ topic, set: "a", value: 1 }, { topic, set: "", value: null, ttl: 60_000 }, {
      topic,
      delete: "a",
    }];
    expect(await post(writes)).toEqual({ status: 200, published: 3 });
    for (
      const [item, status] of [
        [{ topic, set: "b", value: "bad" }, 400],
        [{ topic, set: "b" }, 400],
        [{ topic, set: "b", value: 1, ttl: 0 }, 400],
        [{ topic, delete: "b", event: "e" }, 400],
        [{ pattern: "/**", delete: "b" }, 400],
        [{ topic, delete: "x".repeat(600) }, 400],
        [{ topic: "/open/1", delete: "b" }, 404],
      ]
    ) {
      expect([item, (await post([{ topic, set: "c", value: 1 }, item])).status]).toEqual([
        item,
        status,
      ]);
    }
    expect(await peer.call(`${topic}/entries`)).toEqual({ "": null });
  });

  test("a repeat with the same Idempotency-Key publishes nothing more", async () => {
    const [peer, topic, key] = [await connect(), `/open/${unique()}`, {
      "idempotency-key": unique(),
    }];
    await peer.call(`${topic}/$subscribe`);
    const body = { topic, event: "e", msg: 1 };
    expect((await post({ ...body, topic: "/nowhere" }, key)).status).toBe(404);
    const answers = [
      ...await Promise.all([post(body, key), post(body, key)]),
      await post(body, key),
    ];
    expect(answers).toEqual(Array(3).fill({ status: 200, published: 1 }));
    expect(await post({ ...body, msg: 2 }, key)).toMatchObject({
      status: 400,
      error: { message: expect.stringContaining("another body") },
    });
    await post({ ...body, msg: 3 });
    expect(await peer.collect(2)).toEqual([1, 3]);
  });

  test("if one item of a list is wrong, none is published", async () => {
    const [peer, topic] = [await connect(), `/strict/${Date.now()}`];
    await peer.call(`${topic}/$subscribe`);
    const item = (text, to = { topic }) => ({ ...to, event: "message", msg: { text } });
    for (const wrong of [item(1), item(1, { pattern: topic })]) {
      expect(await post([item("first"), wrong])).toMatchObject({
        status: 400,
        error: { issues: [{ path: "text" }] },
      });
    }
    await post(item("second"));
    expect(await peer.collect(1)).toEqual([{ text: "second" }]);
  });

  const good = { topic: "/open/1", event: "e" };
  const streamed = (text) => new Blob([text]).stream();
  test.each([
    [401, "Bearer", () => post(good, { authorization: "" })],
    [401, "Bearer", () => post(good, { authorization: "Bearer api-ke" })],
    [400, "not JSON", () => post("{")],
    [400, "not UTF-8", () => post(new Uint8Array([0x22, 0xff, 0x22]))],
    [400, "must be an object", () => post("null")],
    [400, "1 to 1000", () => post([])],
    [400, "Item 1 needs exactly one of", () => post([good, { ...good, user: "a" }])],
    [400, "needs an event", () => post({ topic: "/open/1" })],
    [400, "data is not a known key", () => post({ ...good, data: 1 })],
    [400, "__proto__", () => post(`{"topic":"/open/1","event":"e","msg":{"__proto__":1}}`)],
    [
      400,
      "messageDepth",
      () => post({ ...good, msg: JSON.parse("[".repeat(65) + "]".repeat(65)) }),
    ],
    [400, "routeBytes", () => post({ ...good, topic: `/open/${"x".repeat(600)}` })],
    [400, "has no event e", () => post({ ...good, topic: "/strict/1" })],
    [400, "Invalid params", () => post({ ...good, topic: "/strict/x" })],
    [400, "Only the runtime emits", () => post({ emit: "connection.closed", msg: {} })],
    [404, "no topic /nowhere", () => post({ ...good, topic: "/nowhere" })],
    [404, "no connection", () => post({ connection: "gone", event: "e" })],
    [413, "bodyBytes", () => post({ ...good, msg: "x".repeat(10_000) })],
    [413, "bodyBytes", () => post(streamed(JSON.stringify({ ...good, msg: "x".repeat(10_000) })))],
  ])("it answers %d with the cause: %s", async (status, cause, request) => {
    expect(await request()).toMatchObject({
      status,
      error: { message: expect.stringContaining(cause) },
    });
  });
}
