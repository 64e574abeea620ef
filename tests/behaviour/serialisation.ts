import { expect, test } from "bun:test";
import { proxiedClients } from "../support/clients.ts";
import { unique, until } from "../support/wait.ts";

const PLACES = ["state", "update", "history", "key", "log", "presence"];

export function serialisation({ connect, server, watch }) {
  const clientOf = proxiedClients(server);

  async function subscribed(options) {
    const [peer, topic] = [await connect("/", options), `/keeping/${unique()}`];
    return { peer, topic, reply: await peer.call(`${topic}/$subscribe`) };
  }

  const post = (body) =>
    fetch(`${server().url}/api/publish`, {
      method: "POST",
      headers: { authorization: "Bearer api-key" },
      body,
    });

  test.each(PLACES)("what JSON would lose is refused with its path (%s)", async (place) => {
    const { peer, topic } = await subscribed();
    expect(await peer.call(`${topic}/lose`, place))
      .toEqual({ errors: Array(11).fill(expect.stringContaining("tags.0")), left: "before" });
  });

  test.each(PLACES)("bytes are read back as bytes, and a date as text (%s)", async (place) => {
    const { peer, topic } = await subscribed();
    expect(await peer.call(`${topic}/bytes`, place)).toEqual({
      whole: true,
      within: true,
      at: "1970-01-01T00:00:00.000Z",
      like: { $binary: "AQI=" },
    });
  });

  test("bytes in a member's info, and in an application event, reach others as bytes", async () => {
    const { peer, topic, reply } = await subscribed();
    expect(reply.members[0].info).toEqual({ $binary: "AQI=" });
    const other = (await clientOf({ bytes: true })).subscribe(topic);
    await other.ready;
    expect(other.getSnapshot().members[0].info).toStrictEqual(new Uint8Array([1, 2]));
    expect((await peer.next({ type: "presence" })).joined[0].info).toEqual({ $binary: "AQI=" });
    const { tag, watcher } = await watch();
    await peer.call(`/keeping/${tag}/emit`);
    expect(await watcher.collect(1)).not.toContain(false);
  });

  test("a reply that JSON would lose is an error, with or without a key", async () => {
    const peer = await connect();
    for (const rest of [{}, { key: crypto.randomUUID() }]) {
      expect(await peer.outcome("/keeping/1/reply", "set", rest)).toBe("internal");
      expect(await peer.call("/keeping/1/gaps", 1, rest)).toEqual([null, 1]);
    }
  });

  test("the client refuses to send what JSON would lose", async () => {
    const client = await clientOf();
    for (const value of [new Set([1]), NaN, new Date(NaN), new Error(), new Uint8Array(1), 1n]) {
      await expect(client.call("/echo", { a: [value] })).rejects.toThrow("msg.a.0");
    }
    expect(await client.call("/echo", { at: new Date(0), none: {} }))
      .toEqual({ at: "1970-01-01T00:00:00.000Z", none: {} });
  });

  test("an integer that would be rounded is refused, from a backend or a socket", async () => {
    const { peer, topic } = await subscribed();
    const item = (order) => `{"topic":"${topic}","event":"e","msg":{"order": ${order}}}`;
    for (const order of ["1234567890123456789", "-9007199254740993", "1e999"]) {
      const response = await post(item(order));
      expect([response.status, (await response.json()).error.message])
        .toEqual([400, expect.stringMatching(/msg\.order.*string/)]);
      peer.send(`{"route":"/echo","id":"${order}","msg":[${order}]}`);
      expect((await peer.answer(order)).error.code).toBe("invalid_message");
    }
    const exact = ["1700000000000000", "0.12345678901234567", `"[1234567890123456789]"`];
    for (const order of exact) expect((await post(item(order))).status).toBe(200);
    expect(await peer.collect(3)).toEqual(exact.map((order) => ({ order: JSON.parse(order) })));
  });

  test("a backend's bytes arrive as bytes", async () => {
    const topic = `/keeping/${unique()}`;
    const subscription = (await clientOf({ bytes: true })).subscribe(topic);
    await subscription.ready;
    await post(JSON.stringify({ topic, event: "e", msg: { file: { $binary: "AQI=" } } }));
    const { msg } = await until(() => subscription.getSnapshot().events[0]);
    expect(msg).toStrictEqual({ file: new Uint8Array([1, 2]) });
  });
}
