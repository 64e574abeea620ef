import { expect, test } from "bun:test";
import { defineAction, defineTopic } from "topicwire";
import { connect } from "topicwire/client";
import { rateLimit } from "topicwire/middleware";
import { tracing } from "topicwire/middleware/opentelemetry";
import { auth, session, token } from "topicwire/plugins/auth";
import * as protocols from "topicwire/protocols";
import { createPublisher } from "topicwire/publisher";
import { testApp } from "topicwire/testing";
import * as v from "valibot";

const typo = { typo: 1 };
const tokens = [{ secret: "s", user: { id: "a", roles: [] } }];
const refusal = (work) =>
  Promise.try(work).then(() => "It was accepted.", ({ message }) => message);

test("middleware, protocols and the publisher refuse an unknown key", async () => {
  const { envelope, gos, multiplex, p2, phpSockets, porter, raw, uranus, wamp } = protocols;
  const makers = [envelope, gos, multiplex, p2, phpSockets, porter, raw, uranus, wamp];
  for (
    const make of [
      ...makers,
      tracing,
      createPublisher,
      (options) => connect("ws://127.0.0.1:1", { lazy: true, ...options }),
    ]
  ) {
    expect(await refusal(() => make(typo))).toContain("has no option typo");
  }
  expect(await refusal(() => rateLimit({ limit: 1, window: 60_000 }))).toContain(
    "has no option window",
  );
});

test("the methods of the server and of the client refuse an unknown key", async () => {
  await using server = await testApp({
    routes: { "a/_topic": defineTopic({ state: v.number() }) },
  });
  const { app } = server;
  let connection;
  app.on("connection.opened", (event) => connection = event.connection);
  const [topic, client] = [app.topic("/a"), await server.connect()];
  for (
    const work of [
      () => topic.publish("e", 1, typo),
      () => topic.subscribe(connection, typo),
      () => topic.history(typo),
      () => topic.close(typo),
      () => topic.state.set("k", 1, typo),
      () => app.connections().send("e", 1, typo),
      () => app.store.set("k", 1, typo),
      () => app.store.setIfAbsent("k", 1, typo),
      () => app.store.list("", typo),
      () => app.store.log("l").read(typo),
      () => app.tally("t", 1000, typo),
      () => app.requireAuthentication(typo),
      () => connection.authenticate(tokens[0].user, typo),
      () => client.call("/a", 1, typo),
      () => client.send("/a", 1, typo),
      () => client.stream("/a", 1, typo),
      () => client.subscribe("/a", typo),
    ]
  ) {
    expect([String(work), await refusal(work)]).toEqual([
      String(work),
      expect.stringContaining("has no option typo"),
    ]);
  }
});

const starting = (options) => () =>
  testApp({ routes: {}, ...options }).then((server) => server.stop());
const action = (options) => starting({ routes: { a: defineAction({ handle() {}, ...options }) } });

test.each([
  ["required", () => auth({ providers: [token({ tokens })], required: undefined })],
  ["everyPacket", () => token({ tokens, everyPacket: undefined })],
  ["load", () => session({ cookie: "sid", load: undefined })],
  ["key", () => rateLimit({ limit: 1, key: undefined })],
  ["closeOnBadToken", () => protocols.uranus({ closeOnBadToken: undefined })],
  ["within", starting({ endpoints: { "/": { protocol: protocols.native(), within: undefined } } })],
  ["authorize", starting({ routes: { "a/_topic": defineTopic({ authorize: undefined }) } })],
  ["middleware", starting({ middleware: undefined })],
  ["middleware", action({ middleware: undefined })],
  ["input", action({ input: undefined })],
  ["output", action({ output: undefined })],
])("the security option %s is refused if it is there but undefined", async (key, work) => {
  expect(await refusal(work)).toContain(`${key} is undefined`);
});

test("nested options refuse an unknown key, and hooks what is no function", async () => {
  await using server = await testApp({
    routes: { "a/_topic": defineTopic({ history: { size: 1 } }) },
  });
  const client = await server.connect();
  for (
    const work of [
      () => client.subscribe("/a").history(typo),
      () => connect("ws://127.0.0.1:1", { lazy: true, backoff: { min: 1, max: 2, ...typo } }),
      () => token({ tokens: [{ ...tokens[0], ...typo }] }),
    ]
  ) expect(await refusal(work)).toContain("has no option typo");
  expect(() => server.app.onConnect(undefined)).toThrow("onConnect needs a function");
  expect(() => server.app.onRecheck(undefined)).toThrow("onRecheck needs a function");
});

test.each([[undefined], [null], [7], [{}]])("%p is refused as a name or a key", async (name) => {
  await using server = await testApp({ routes: { "a/_topic": defineTopic({}) } });
  const { app } = server;
  await (await server.connect()).call("/a/$subscribe");
  const rejection = (promise) => promise.then(() => "It was accepted.", String);
  const thrown = (work) => rejection(Promise.try(work));
  const run = () => {};
  const outcomes = {
    once: await rejection(app.once(name, run)),
    tally: await rejection(app.tally(name, 1000)),
    emit: await rejection(app.emit(name, 1)),
    topic: await thrown(() => app.topic(name)),
    appTimer: await thrown(() => app.timers.every(name, 1000, run)),
    topicTimer: await thrown(() => app.topic("/a").timers.every(name, 1000, run)),
    set: await rejection(app.store.set(name, 1)),
    log: await thrown(() => app.store.log(name)),
  };
  const refused = expect.stringMatching(/^TypeError: .* must be (a string, not|well-formed text)/);
  expect(outcomes).toEqual(Object.fromEntries(Object.keys(outcomes).map((key) => [key, refused])));
});

test.each([
  ["nothing", (c) => c.user?.id],
  ["a promise", (c) => Promise.resolve(c.connection.id)],
])(
  "a rate limit whose key gives %s fails, and does not count all callers as one",
  async (_, key) => {
    await using server = await testApp({
      routes: { a: defineAction({ middleware: [rateLimit({ limit: 1, key })], handle() {} }) },
    });
    const errors = [];
    server.app.on("error", ({ error }) => errors.push(String(error)));
    await expect((await server.connect()).call("/a")).rejects.toMatchObject({ code: "internal" });
    expect(errors).toEqual([
      expect.stringContaining("TypeError: rateLimit's key must return a string"),
    ]);
  },
);

test("a rate limit refuses a name that is not a string", () => {
  expect(() => rateLimit({ limit: 1, name: null })).toThrow("rateLimit's name must be a string");
});
