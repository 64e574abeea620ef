// Runs each app.ts of docs/migrating.md, with what that server's pages send.
import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { project, ROOT, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { speakTo } from "./support/speaker.ts";
import { SECRET, sign } from "./support/tokens.ts";
import { until } from "./support/wait.ts";

const keep = endingAfterEach();
const json = JSON.stringify;
const APPS = Object.fromEntries(
  readFileSync(`${ROOT}/docs/migrating.md`, "utf8").matchAll(/^\/\/ (\S+)\/app\.ts\n([^]*?)^```/gm)
    .map(([, name, code]) => [name, code]),
);
const ENV = {
  JWT_SECRET: new TextDecoder().decode(SECRET),
  API_KEY: "key",
  ACCESS_TOKEN: "secret",
};
const action = (options) =>
  `import * as v from "valibot"; import { defineAction } from "topicwire"; export default defineAction({ ${options} });`;
const topic = (options = "") =>
  `import { defineTopic } from "topicwire"; export default defineTopic({ ${options} });`;
const ECHO = { "topics/echo.ts": action("handle: (c) => c.msg") };

const tested = new Set();

/** `run` gets the server, and a function that opens a page's socket. */
function guide(name, behaviour, files, run) {
  tested.add(name);
  test(`${name}: ${behaviour}`, async () => {
    const server = await keep(
      start("bun", { dir: project({ "app.ts": APPS[name], ...files }), env: ENV }),
    );
    await run(
      server,
      (path = "/") => speakTo(server, path, { headers: { origin: "http://example.com:8000" } }),
    );
  });
}

guide(
  "ratchet",
  "calls and bare text are answered, and a stop cuts the link",
  ECHO,
  async (server, open) => {
    const page = await open("/wamp");
    expect(await page.say(json([2, "1", "echo", { a: 1 }]))).toBe(`[3,"1",{"a":1}]`);
    expect(await (await open("/echo")).say("text")).toBe("text");
    await server.program.stop();
    expect((await page.closed()).code).toBe(1006);
  },
);

guide("gos", "a routing file's topics are told apart by their requirements", {
  "routes.yaml": [
    ["number", "item/{id}", `{ id: { pattern: "\\d+" } }`],
    ["word", "item/{name}", `{ name: { pattern: "[a-z]+" } }`],
    ["number-publish", "item/{id}/publish", "{}"],
    ["word-publish", "item/{name}/publish", "{}"],
    ["call", "item/{method}", `{ method: { pattern: "[A-Z]+" } }`],
  ].map(([name, channel, requirements]) =>
    `${name}:\n  channel: ${channel}\n  handler: { callback: ${name}.ts }\n  requirements: ${requirements}\n`
  ).join(""),
  "number.ts": topic(`onSubscribe: (c) => c.connection.send(c.topic.name, c.params)`),
  "call.ts":
    `import { defineAction } from "topicwire"; export default defineAction({ handle: (c) => c.params });`,
  "word.ts": topic(`authorize: (c) => c.params.name !== "secret"`),
  ...Object.fromEntries(["number", "word"].map((name) => [
    `${name}-publish.ts`,
    `import topic from "./${name}.ts"; export default topic.action({ handle: (c) => c.topic.publish("said", "${name}") });`,
  ])),
}, async (_, open) => {
  const page = await open("/gos");
  expect(await page.say(json([5, "item/7"]))).toBe(`[8,"item/7",{"id":"7"}]`);
  expect(await page.say(json([2, "1", "item/SUM", {}]))).toBe(`[3,"1",{"method":"SUM"}]`);
  page.send([5, "item/pen"]);
  expect(await page.say(json([7, "item/pen", {}]))).toBe(`[8,"item/pen","word"]`);
  expect(await page.say(json([7, "item/7", {}]))).toBe(`[8,"item/7","number"]`);
  expect(JSON.parse(await page.say(json([5, "item/-"])))[4].code).toBe(404);
  page.send([7, "item/secret", {}]);
  expect((await page.closed()).code).toBe(1000);
});

guide("sandstone", "a token signs in, and the REST API publishes", {
  "topics/chat/[channel]/_topic.ts": topic(
    `authorize: (c) => !!c.user, onSubscribe: (c) => c.topic.publish("in", c.user.id)`,
  ),
}, async (server, open) => {
  const page = await open(`/wamp?access_token=${await sign({ aud: undefined })}`);
  expect(await page.say(json([5, "chat/a"]))).toBe(`[8,"chat/a","ann"]`);
  const body = json({ topic: "/chat/a", event: "news", msg: "from PHP" });
  await fetch(`${server.url}/api/publish`, {
    method: "POST",
    headers: { authorization: "Bearer key" },
    body,
  });
  await page.hears("from PHP");
});

guide("varspool", "any channel can be used, and only a listener relays", {
  "topics/relay/_topic.ts": topic(),
  "topics/relay/publish.ts": action(`handle: (c) => c.topic.publish("said", c.msg)`),
}, async (_, open) => {
  const page = await open();
  for (const text of ["sub,anything", "msg,other/one,text", "uns,anything"]) page.send(text);
  await page.say("msg,relay,hello");
  expect(page.messages).toEqual(["msg,relay,hello"]);
});

guide("p2", "visitors and users are let in", ECHO, async (_, open) => {
  for (
    const [token, data] of [["", ["IS_AUTHENTICATED_ANONYMOUSLY"]], [
      await sign({ aud: undefined }),
      { id: "ann" },
    ]]
  ) {
    const answer = await (await open()).say(json({ event: "socket.auth.request", data: token }));
    expect(JSON.parse(answer)).toEqual({ event: "socket.auth.success", data });
  }
});

guide("porter", "a bad message gets errors by field, and a channel's guard is not got round", {
  "topics/say.ts": action("input: v.object({ text: v.string() }), handle: (c) => c.msg.text"),
  "topics/channel/[id]/_topic.ts": topic("authorize: () => false"),
  "topics/channel/[id]/say.ts": action("handle() {}"),
}, async (_, open) => {
  const page = await open();
  const ask = async (data) => JSON.parse(await page.say(json({ type: "say", data })));
  expect(await ask({})).toEqual({
    type: "errors",
    data: { text: { invalid: expect.any(String) } },
  });
  expect((await ask({ text: "a", channel_id: 1 })).data.code).toBe("forbidden");
});

guide("uranus", "a client without a token runs nothing", ECHO, async (_, open) => {
  const [good, none] = [await open("/?access_token=secret"), await open()];
  expect(await good.say(json({ route: "/echo", msg: "in", access_token: "secret", key: "abc" })))
    .toBe("in");
  await none.closed();
  expect(none.messages).toEqual(["Invalid token"]);
});

guide("zeus", "text goes to everyone, whatever their path", {}, async (_, open) => {
  const [a, b] = [await open("/a"), await open("/b")];
  await b.say("here");
  expect([await a.say("hello"), await b.hears("hello")].at(-1)).toBe("hello");
});

guide("php-sockets", "a 2 MiB image is shared, and a route of one's own wins", {
  "topics/message/global.ts": action(`handle: () => "mine"`),
}, async (_, open) => {
  const page = await open();
  page.send({ type: "auth.join", payload: { displayName: "Ann" } });
  await page.hears("presence.user_joined");
  expect(await page.say(json({ type: "message.global", payload: {} }))).toContain("mine");
  const contentBase64 = Buffer.from("GIF89a".padEnd(2 ** 21, "x")).toString("base64");
  page.send({
    type: "message.file",
    payload: { scope: "global", attachment: { fileName: "a.gif", contentBase64 } },
  });
  const { body } = JSON.parse(await until(() => page.messages[4])).payload.message;
  expect([body.sizeBytes, body.previewDataUrl.endsWith(contentBase64)]).toEqual([2 ** 21, true]);
});

test("every app.ts of the page is run", () => expect([...tested]).toEqual(Object.keys(APPS)));
