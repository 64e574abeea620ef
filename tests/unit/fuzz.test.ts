// Any input gets a result or a named refusal. The protocols are driven through a real application.
import { afterAll, expect, test } from "bun:test";
import fc from "fast-check";
import { createHash, createHmac } from "node:crypto";
import * as v from "valibot";
import { createApp, defineAction, defineTopic, fileResponse, RouteError } from "topicwire";
import { chat } from "topicwire/plugins/chat";
import { publishApi } from "topicwire/plugins/publish-api";
import { pusher } from "topicwire/plugins/pusher";
import * as protocols from "topicwire/protocols";
import { ADDRESS, answer, negotiate } from "../../runtime/app/handshake.ts";
import { compilePattern } from "../../runtime/routing/topic-pattern.ts";
import { inRanges, normalAddress, parseRange } from "../../runtime/settings/addresses.ts";
import { inOrigins, isOriginPattern } from "../../runtime/settings/origins.ts";
import { until } from "../support/wait.ts";

const runs = (numRuns) => ({ seed: 20261221, numRuns });
/** Text that is put together from these pieces, and now and then from anything. */
const madeOf = (...pieces) =>
  fc.array(
    fc.oneof(
      { weight: 12, arbitrary: fc.constantFrom(...pieces) },
      fc.string({ unit: "binary", maxLength: 2 }),
    ),
    { maxLength: 9 },
  ).map((parts) => parts.join(""));

const SEGMENTS = ["room", "1", "echo", "typed", "publish", "chat", "join", "global", "send", "a"];
const ODD = ["%", "%2F", "%e2%82", "*", "**", "$", "..", "__proto__", "\ud800", "\0", "", ":"];
const VERBS = ["$subscribe", "$unsubscribe", "$history", "$cancel", "$ack", "$ping", "$auth"];
const CHAT = ["rooms", "direct", "create-room", "join"].concat(
  ["send", "history", "receipt", "add", "leave", "typing"].map((verb) => `room/global/${verb}`),
);
const route = fc.oneof(
  fc.array(fc.constantFrom(...SEGMENTS, ...ODD, ...VERBS), { maxLength: 4 }).map((s) =>
    s.join("/")
  ),
  fc.constantFrom("echo", "typed", "room/1", ...["publish", ...VERBS].map((s) => `room/1/${s}`)),
  fc.constantFrom(...CHAT.map((name) => `chat/${name}`)),
);
const scalar = fc.oneof(
  madeOf(...ODD, "read", "\ufdfa".repeat(20), "x".repeat(600)),
  fc.constantFrom(null, true, -1, 0, 1, 0.5, 2 ** 53, 1e308),
);
const FIELDS = "since epoch offset before limit id bytes name secret user members text kind " +
  "attachment channel_id target_id 999 length toString";
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    scalar,
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(fc.constantFrom(...FIELDS.split(" ")), tie("value"), { maxKeys: 4 }),
  ),
}));
const json = (arbitrary) => arbitrary.map((each) => JSON.stringify(each));
const packet = fc.record({ route, msg: value, id: scalar, key: scalar, $after: scalar }, {
  requiredKeys: ["route"],
});
const enveloped = (name, data) => json(fc.record({ [name]: route, [data]: value }));

const FORMATS = {
  native: [protocols.native(), json(fc.oneof(packet, fc.array(packet, { maxLength: 3 })))],
  uranus: [protocols.uranus(), json(packet)],
  wamp: [
    protocols.wamp(),
    json(
      fc.tuple(fc.nat(8), route, route, fc.array(value, { maxLength: 2 }))
        .map(([type, first, second, rest]) => [type, first, second, ...rest]),
    ),
  ],
  multiplex: [
    protocols.multiplex({ autoSubscribe: true }),
    fc.tuple(fc.constantFrom("sub", "msg", "uns"), route, scalar).map((parts) => parts.join()),
  ],
  envelope: [protocols.envelope({ name: "a", data: "b" }), enveloped("a", "b")],
  porter: [protocols.porter({ channels: "/room" }), enveloped("type", "data")],
  p2: [protocols.p2(), enveloped("event", "data")],
  phpSockets: [protocols.phpSockets(), enveloped("type", "payload")],
  raw: [protocols.raw({ route: "/echo" }), json(value)],
};

const SECRET = "secret";
const sign = (text) => createHmac("sha256", SECRET).update(text).digest("hex");
const channel = fc.oneof(
  fc.tuple(
    fc.constantFrom(
      "",
      "private-",
      "presence-",
      "private-encrypted-",
      "presence-cache-",
      "#server-to-user-",
    ),
    fc.constantFrom("a", "a", "to.room.1", "to.echo", "to..", "__proto__"),
  ).map((parts) => parts.join("")),
  scalar,
);
const person = fc.oneof(json(fc.record({ id: scalar, user_id: scalar, user_info: value })), scalar);

const app = await createApp({
  store: "memory",
  routes: {
    echo: defineAction({ handle: (c) => c.msg }),
    typed: defineAction({ input: v.array(v.string()), handle() {} }),
    "room/[id]/_topic": defineTopic({ history: { size: 3 }, presence: () => 1 }),
    "room/[id]/publish": defineAction({ handle: (c) => c.topic.publish("message", c.msg) }),
    "a/[...rest]": defineAction({ handle: (c) => c.params }),
  },
  plugins: [
    chat({ limits: { guestsPerIp: 1e6 } }),
    publishApi({ key: "key" }),
    pusher({
      ...{ appId: 1, key: "key", secret: SECRET, clientEvents: true, publicTopics: true },
      topic: (name) => /to(\..+)/.exec(name)?.[1].replaceAll(".", "/"),
    }),
  ],
  fallback: true,
  endpoints: Object.fromEntries(Object.entries(FORMATS).map(([name, [each]]) => [name, each])),
  limits: { packetsPerSecond: 1e6 },
  trustProxy: true,
});
const faults = [];
app.on("error", ({ error }) => faults.push(error));
afterAll(() => app.stop());

async function open(path, send = () => {}) {
  const request = new Request(`http://localhost/${path}`, { headers: { upgrade: "websocket" } });
  const { admission } = await negotiate(request, app.fetch, { [ADDRESS]: "127.0.0.1" });
  const connection = admission.open({ send, backlog: () => 0, close() {} });
  // Until its hooks have let it in.
  await new Promise(setImmediate);
  return connection;
}

/** Whole, or with one character put in, taken out or replaced. */
const damaged = (texts) =>
  fc.tuple(texts, fc.nat(300), fc.nat(1), fc.constantFrom("", ...`"\\[]{},:`)).map((
    [text, at, cut, added],
  ) => at > text.length ? text : text.slice(0, at) + added + text.slice(at + cut));

test.each(Object.keys(FORMATS))("no messages in %s give internal", async (name) => {
  const message = fc.oneof({ weight: 20, arbitrary: damaged(FORMATS[name][1]) }, fc.uint8Array());
  let handled = 0;
  const stop = app.on("message.received", () => handled++);
  await fc.assert(
    fc.asyncProperty(fc.array(message, { minLength: 4, maxLength: 8 }), async (messages) => {
      const connection = await open(name);
      if (name === "native") {
        connection.message(`{"route":"/chat/join","msg":{"name":"${handled}"}}`);
      }
      for (const each of messages) connection.message(each);
      await connection.inbox.idle();
      connection.closed(1000, "");
      noFaults();
    }),
    runs(600),
  );
  stop();
  expect(handled).toBeGreaterThan(100);
});

const noFaults = () =>
  expect([faults.splice(0), app.stats().errors.internal]).toEqual([[], undefined]);

test("no messages of a Pusher client give internal, though they are rightly signed", async () => {
  const event = fc.constantFrom(
    "client-a",
    ...["subscribe", "subscribe", "unsubscribe", "signin", "ping"].map((name) => `pusher:${name}`),
  );
  const answers = new Set();
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(event, channel, person, fc.option(value, { freq: 2 })), { minLength: 4 }),
      async (steps) => {
        const { promise, resolve } = Promise.withResolvers();
        const connection = await open("app/key?protocol=7", (texts) => {
          for (const { event, data } of texts.map((text) => JSON.parse(text))) {
            answers.add(event);
            if (event === "pusher:connection_established") resolve(JSON.parse(data).socket_id);
          }
        });
        const id = await promise;
        for (const [event, channel, who, odd] of steps) {
          const member = String(channel).startsWith("presence") ? `:${who}` : "";
          const signed = event === "pusher:signin"
            ? `${id}::user::${who}`
            : `${id}:${channel}${member}`;
          const data = {
            channel,
            auth: `key:${sign(signed)}`,
            user_data: who,
            ...member && { channel_data: who },
          };
          connection.message(JSON.stringify({ event, channel, data: odd ?? data }));
          await connection.inbox.idle();
        }
        await new Promise(setImmediate);
        connection.closed(1000, "");
        noFaults();
      },
    ),
    runs(600),
  );
  expect(answers).toContain("pusher_internal:subscription_succeeded");
  expect(answers).toContain("pusher:signin_success");
});

test("no rightly signed request to Pusher's API gets a 5xx", async () => {
  const event = fc.record({
    name: fc.constant("a"),
    channel,
    data: value,
    channels: fc.array(channel),
    socket_id: scalar,
    info: scalar,
  }, { requiredKeys: ["name", "channel", "data"] });
  const named = (tail) =>
    channel.map((name) => encodeURIComponent(String(name).toWellFormed()) + tail);
  const requests = fc.oneof(
    fc.tuple(fc.constant("events"), damaged(json(event))),
    fc.tuple(
      fc.constant("batch_events"),
      json(fc.record({ batch: fc.oneof(fc.array(event), value) })),
    ),
    fc.tuple(named("/terminate_connections").map((rest) => `users/${rest}`), fc.constant("{}")),
    fc.tuple(fc.oneof(named(""), named("/users")).map((rest) => `channels/${rest}`)),
  );
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(requests, async ([path, body]) => {
      const [url, method] = [new URL(`http://localhost/apps/1/${path}`), body ? "POST" : "GET"];
      const hash = body ? `&body_md5=${createHash("md5").update(body).digest("hex")}` : "";
      const query = `auth_key=key&auth_timestamp=${
        Math.floor(Date.now() / 1000)
      }&auth_version=1.0${hash}`;
      url.search = `${query}&auth_signature=${sign(`${method}\n${url.pathname}\n${query}`)}`;
      const { status } = await app.fetch(new Request(url, { method, body }), {
        [ADDRESS]: "127.0.0.1",
      });
      statuses.add(status);
      expect([status < 500, faults.splice(0)]).toEqual([true, []]);
    }),
    runs(1000),
  );
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400]));
});

test("no requests of the fallback get a 5xx, or leave a connection behind", async () => {
  const post = (words, secret, body) => {
    const headers = { "x-topicwire-fallback": words, "x-topicwire-secret": secret };
    const request = new Request("http://localhost/", { method: "POST", headers, body });
    return answer(request, app.fetch, { [ADDRESS]: "127.0.0.1" });
  };
  const body = damaged(
    fc.array(FORMATS.native[1]).map((texts) =>
      texts.map((text) => `${text.length}:${text}`).join("")
    ),
  );
  const step = fc.tuple(
    fc.constantFrom("send", "send", "send", "pong", "close", "ask"),
    fc.constantFrom(0, 0, 1, 2, -1, 1000, 1006, 1e21),
    body,
  );
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(fc.array(step), async (steps) => {
      const stream = (await post("open topicwire.v1", "")).body.getReader();
      const first = new TextDecoder().decode((await stream.read()).value);
      const [name, secret] = JSON.parse(first.slice(first.indexOf("[")));
      for (const [verb, n, body] of steps) {
        statuses.add((await post(`${verb} ${name} ${n}`, secret, body)).status);
      }
      await stream.cancel();
      noFaults();
    }),
    runs(400),
  );
  expect([...statuses].sort()).toEqual([204, 400, 409, 410]);
  await until(() => app.stats().connections === 0);
});

test("any name is a topic or not_found, and any pattern matches or does not", async () => {
  await fc.assert(
    fc.asyncProperty(route, route, async (name, pattern) => {
      try {
        expect(compilePattern(pattern)(app.topic(name).name)).toBeBoolean();
      } catch (error) {
        expect([error instanceof RouteError, error.code]).toEqual([true, "not_found"]);
      }
      expect(await app.topics(pattern).list()).toBeArray();
    }),
    runs(1000),
  );
});

test("no HTTP request gets a 5xx", async () => {
  const ascii = (arbitrary) => arbitrary.map((text) => text.replace(/[^ -~]/g, ""));
  const header = ascii(madeOf("Bearer ", "key", "::1", "1.2.3.4", ",", "[", "]", ":", "%", " "));
  const order = fc.dictionary(
    fc.constantFrom("topic", "pattern", "user", "connection", "emit", "event", "msg"),
    fc.oneof(route, value),
    { maxKeys: 3 },
  ).map((fields) => ({ event: "message", ...fields }));
  const requests = fc.tuple(
    fc.oneof(
      fc.constant("api/publish"),
      fc.tuple(route, route).map(([room, id]) => `chat/room/${room}/attachments/${id}`),
    ),
    fc.dictionary(fc.constantFrom("authorization", "x-forwarded-for", "idempotency-key"), header),
    fc.option(damaged(json(order))),
  );
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(requests, async ([path, given, body]) => {
      const headers = { authorization: "Bearer key", ...given };
      const init = { method: body === null ? "GET" : "POST", headers, body };
      const request = new Request(`http://localhost/${path}`, init);
      const { status } = await app.fetch(request, { [ADDRESS]: "127.0.0.1" });
      statuses.add(status);
      expect([status < 500, faults.splice(0)]).toEqual([true, []]);
    }),
    runs(1500),
  );
  expect([...statuses].sort()).toEqual([200, 400, 401, 404]);
});

test("any Range gets the whole file, a part that lies within it, or 416", () => {
  const ranges = fc.tuple(madeOf("0", "5", "9", ""), madeOf("0", "5", "1e3", "-", ",", ""));
  fc.assert(
    fc.property(ranges, fc.nat(60), (ends, size) => {
      const range = `bytes=${ends.join("-").replace(/[^!-~]/g, "")}`;
      const read = (start, end) => {
        expect([start >= 0, start <= end, end <= size]).toEqual([true, true, true]);
        return "";
      };
      const request = new Request("http://localhost/", { headers: { range } });
      expect([200, 206, 416]).toContain(fileResponse(request, { size, version: "v", read }).status);
    }),
    runs(1000),
  );
});

test("any text is an address in one spelling, a range, an origin, or none", () => {
  const pieces = [
    "1.2.3.4",
    "::",
    ":",
    "ffff",
    "1",
    "01",
    "256",
    ".",
    "/",
    "8",
    "129",
    "%a",
    "[",
    "]",
  ];
  const text = fc.oneof(madeOf(...pieces), fc.ipV6(), fc.ipV4Extended());
  const origin = madeOf("https://", "*.", "a", ".", ":", "80", "/", "@", "[::1]", "%", "null");
  fc.assert(
    fc.property(text, text, origin, origin, (a, b, pattern, page) => {
      const address = normalAddress(a);
      if (address !== undefined) expect(normalAddress(address)).toBe(address);
      if (parseRange(b)) expect(inRanges([b])(a)).toBeBoolean();
      if (isOriginPattern(pattern)) expect(inOrigins([pattern])(page)).toBeBoolean();
    }),
    runs(3000),
  );
});
