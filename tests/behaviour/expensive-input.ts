// Input that would be expensive to parse or check is refused first, and by name.
import { expect, test } from "bun:test";
import { limits } from "../support/runtimes.ts";
import { range, unique, until } from "../support/wait.ts";

const list = (count, item) => `[${range(count).map(item)}]`;
const SPARSE = list(50_000, () => `{"999":1}`);
const LADDER = [999, 1003, 1506, 2260, 3391, 5088, 7633, 11451, 17178, 25768, 38653, 57981, 86973];
const objectOf = (keys) => `{${keys.map((key) => `"${key}":1`)}}`;
const over = (limit, code = "limit_exceeded") => ({
  code,
  message: expect.stringContaining(limit),
});

export function expensiveInput(
  { connect, start, startNode, platform, overHttp },
) {
  test.each([
    ["integer keys", SPARSE, "parseBytes"],
    [
      "integer keys in disguise",
      list(30_000, () => String.raw`{"9\u0039\u0039" : 1}`),
      "parseBytes",
    ],
    [
      "objects that share no key",
      list(14_000, (n) => `{"${n.toString(36)}_":1,${[..."abcdefgh"].map((key) => `"${key}":1`)}}`),
      "parseBytes",
    ],
    ["integer keys that each extend the slots", list(200, () => objectOf(LADDER)), "parseBytes"],
    ["the same keys backwards", list(200, () => objectOf(LADDER.toReversed())), "parseBytes"],
    ["nested integer keys", `${'{"999":'.repeat(100_000)}1${"}".repeat(100_000)}`, "messageDepth"],
    ["nested lists", "[".repeat(500_000) + "]".repeat(500_000), "messageDepth"],
  ])("%s are refused by name, and by the packet's id", async (_name, json, limit) => {
    const peer = await connect();
    peer.send(`{"route":"/nothing","msg":${json},"id":1}`);
    expect((await peer.answer(1)).error).toEqual(over(limit));
    expect(await peer.call("/ping")).toBe("pong");
  });

  test("a packet that is too deep does not take its batch with it", async () => {
    const peer = await connect();
    const deep = "[".repeat(5000) + "]".repeat(5000);
    peer.send(list(3, (id) => `{"route":"/echo","msg":${id === 1 ? deep : `"]\\\\"`},"id":${id}}`));
    await peer.answer(2);
    expect(peer.frames.slice(1).map(({ msg, error }) => msg ?? error))
      .toEqual(["]\\", over("messageDepth"), "]\\"]);
  });

  test("__proto__ is found in a large message, however it is spelled", async () => {
    const peer = await connect();
    for (const [id, key] of ["__proto__", String.raw`__pr\u006Fto__`].entries()) {
      peer.send(`{"route":"/echo","id":${id},"msg":["${"x".repeat(2000)}",{"${key}":1}]}`);
      expect((await peer.answer(id)).error.code).toBe("bad_packet");
    }
  });

  test("ordinary JSON of the largest size passes, numeric ids and all", async () => {
    const peer = await connect();
    const byId = (count, value, step = 7) =>
      Object.fromEntries(range(count).map((n) => [n * step, value(n)]));
    const messages = [
      byId(30_000, (n) => ({ name: `User ${n}` })),
      range(1500).map((n) => ({ scores: { 101: n, 950: n } })),
      range(150).map((n) => byId(500, () => n, 199 + n)),
      range(80_000).map((n) => [n, 1]),
      Object.fromEntries(range(40_000).map((n) => [`user-${n}`, true])),
      `{"999":1}`.repeat(50_000),
    ];
    for (const msg of messages) expect(await peer.outcome("/nothing", msg)).toBe("ok");
  });

  test("dense messages past parseBytes a second are slowed down, or else refused", async () => {
    const node = await startNode(limits({ parseBytes: 100_000 }));
    const [peer, bystander] = [await node.connect(), await node.connect()];
    const msg = list(3000, () => "{}");
    peer.socket.together(() => {
      for (const id of range(4)) peer.send(`{"route":"/flow/count","id":${id},"msg":${msg}}`);
    });
    if (platform === "workerd" && !overHttp) {
      return expect((await peer.answer(3)).error).toEqual(over("parseBytes", "rate_limited"));
    }
    peer.socket.close();
    const counted = () => bystander.call("/flow/counted");
    expect(await until(counted)).toBeLessThan(4);
    await until(async () => await counted() === 4);
  });

  test.each([
    ["/wamp", `[2,"id","echo",${SPARSE}]`],
    ["/envelope", `{"kind":"echo","body":${SPARSE}}`],
    ["/envelope", `{"kind":"echo","ignored":${SPARSE}}`],
    ["/porter", `{"type":"echo","data":${SPARSE}}`],
    ["/p2", `{"event":"echo","data":${SPARSE}}`],
    ["/php", `{"type":"echo","payload":${SPARSE}}`],
    ["/uranus", `{"route":"/echo","msg":${SPARSE}}`],
    ["/", SPARSE],
  ].map(([path, text]) => ({ path, text })))("$path refuses integer keys too", async (given) => {
    const peer = await connect(given.path, { text: true, welcome: false });
    peer.send(given.text);
    await until(() => peer.messages.some((text) => text.includes("limit parseBytes")));
  });

  test("the publish API refuses them, and a long pattern", async () => {
    const node = await startNode(limits({ parseBytes: 1_000_000 }));
    const bodies = {
      parseBytes: `{"topic":"/open/1","event":"a","msg":${list(900, () => `{"999":1}`)}}`,
      routeBytes: JSON.stringify({ pattern: "/**/a".repeat(200), event: "a" }),
    };
    for (const [limit, body] of Object.entries(bodies)) {
      const headers = { authorization: "Bearer api-key" };
      const response = await fetch(`${node.url}/api/publish`, { method: "POST", headers, body });
      expect([response.status, (await response.json()).error])
        .toEqual([400, over(limit, "invalid_message")]);
    }
  });

  test("a page of history ends before its integer keys add up", async () => {
    const [topic, msg] = [`/kept/${unique()}`, JSON.parse(list(1000, () => `{"999":1}`))];
    for (const _ of range(5)) await (await connect()).call(`${topic}/publish`, { msg });
    const peer = await connect();
    const offsets = async (before) =>
      (await peer.call(`${topic}/$history`, { before })).events.map(({ offset }) => offset);
    expect([await offsets(), await offsets(4), await offsets(2)]).toEqual([[4, 5], [2, 3], [1]]);
  });

  test("messages that make no packet count towards the rate", async () => {
    const node = await start(limits({ packetsPerSecond: 100 }));
    const peer = await node.connect("/wamp", { text: true, welcome: false });
    peer.socket.together(() => range(5000).forEach(() => peer.send(`[1,"a","b"]`)));
    expect((await peer.closed()).code).toBe(4429);
  });

  test("a large message that is over the rate is refused by its id", async () => {
    const peer = await (await start(limits({ packetsPerSecond: 5 }))).connect();
    peer.socket.together(() => {
      for (const id of range(15)) peer.send({ route: "/echo", msg: { a: "x".repeat(2000) }, id });
    });
    expect((await peer.answer(14)).error).toEqual(over("packetsPerSecond", "rate_limited"));
    expect(peer.all({ type: "reply" }).every(({ msg }) => msg.a.length === 2000)).toBe(true);
  });

  test("long lists and names in other protocols are refused by name", async () => {
    for (
      const [path, message, expected] of [
        ["/wamp", [7, "hall/1", 1, [], range(40_000).map(String)], "audience"],
        ["/porter", { type: "a", data: { channel_id: "%".repeat(100_000) } }, "routeBytes"],
      ]
    ) {
      const peer = await connect(path, { text: true, welcome: false });
      peer.send(message);
      await until(() => peer.messages.some((text) => text.includes(expected)));
    }
  });

  test("a large message that is wrong everywhere gets its first issues", async () => {
    const { error } = await (await connect()).ask("/typed", { text: "", tags: range(100_000) });
    expect(error.issues.map(({ path }) => path)).toEqual(range(20).map((n) => `tags.${n}`));
  });
}
