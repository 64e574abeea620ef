import { expect, test } from "bun:test";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import * as v from "valibot";
import { defineAction, defineTopic } from "topicwire";
import { asyncApi } from "topicwire/asyncapi";
import { tracing } from "topicwire/middleware/opentelemetry";
import { auth, token } from "topicwire/plugins/auth";
import { metrics } from "topicwire/plugins/metrics";
import { testApp } from "topicwire/testing";
import { CLI, FIXTURE, run } from "./support/runtimes.ts";
import { Parser } from "./tools/asyncapi.js";

const tree = v.object({ children: v.array(v.lazy(() => tree)) });
const routes = {
  "room/[id]/_topic": defineTopic({
    history: { size: 9 },
    events: { said: v.string(), "a tick": v.undefined() },
    timers: { tick: { every: 60_000, run: (topic) => topic.publish("a tick") } },
  }),
  "room/[id]/say": defineAction({
    input: v.string(),
    handle: (c) => c.topic.publish("said", c.msg),
  }),
  me: defineAction({
    output: v.string(),
    handle: (c) => (c.connection.send("hello", 1), c.user?.id),
  }),
  tree: defineAction({ input: tree, handle() {} }),
};

test("testApp connects as a user, waits for events or none, drops links and advances timers", async () => {
  const providers = [token({ tokens: [{ secret: "s", user: { id: "other", roles: [] } }] })];
  await using server = await testApp({
    routes,
    store: "sqlite:/unused",
    plugins: [auth({ required: true, providers })],
  });
  const [ann, guest] = [
    await server.connect({ user: { id: "ann", roles: [] } }),
    await server.connect(),
  ];
  guest.onError(() => {});
  await expect(server.connect({ token: () => "wrong" })).rejects.toMatchObject({
    code: "unauthenticated",
  });
  expect([await ann.call("/me"), await ann.nextEvent("hello")]).toEqual(["ann", 1]);
  const room = ann.subscribe("/room/1");
  await room.ready;
  await server.advance(59_999);
  await ann.noEvent(room);
  expect(guest.state.getSnapshot().status).toBe("closed");
  await server.advance(1);
  await expect(ann.noEvent(room)).rejects.toThrow("a tick");
  await ann.drop();
  expect(await server.app.connections().count()).toBe(0);
  await server.app.topic("/room/1").publish("said", "missed");
  await ann.restore();
  expect([room.getSnapshot().events.length, await ann.nextEvent(room, "said")]).toEqual([
    2,
    "missed",
  ]);
  await expect(ann.nextEvent(room, "said")).rejects.toThrow("No said event came");
});

test("metrics are labelled by route pattern, and never by a topic's name", async () => {
  await using server = await testApp({ routes, plugins: [metrics({ key: "key" })] });
  const client = await server.connect();
  await client.subscribe("/room/private").ready;
  for (const route of ["/room/private/say", "/private", "/room/private/$private"]) {
    await client.call(route, "hi").catch(() => {});
  }
  await client.drop();
  await client.restore();
  const scrape = (key) =>
    server.app.fetch(
      new Request("http://localhost/metrics", { headers: { authorization: `Bearer ${key}` } }),
    );
  const text = await (await scrape("key")).text();
  expect([(await scrape("wrong")).status, text.includes("private")]).toEqual([401, false]);
  expect(text.split("\n")).toEqual(expect.arrayContaining([
    "connections 1",
    "backlog_bytes 0",
    `subscriptions{route="/room/:id"} 1`,
    `packets_total{route="/room/:id/$subscribe"} 2`,
    `failed_packets_total{route="unmatched"} 2`,
    `deliveries_total{route="/room/:id"} 1`,
    `errors_total{code="not_found"} 2`,
    `closes_total{code="1006"} 1`,
    `recoveries_total{outcome="recovered"} 1`,
    `handler_seconds_bucket{route="/room/:id/say",le="+Inf"} 1`,
  ].map((line) => `topicwire_${line}`)));
});

test("each packet is a span, which continues a traceparent", async () => {
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
    .getTracer("test");
  await using server = await testApp({ routes, middleware: tracing({ tracer }) });
  const client = await server.connect();
  const [traceId, spanId] = ["ab".repeat(16), "cd".repeat(8)];
  await client.call("/room/1/say", "hi", { meta: { traceparent: `00-${traceId}-${spanId}-01` } });
  // A guest has no id, which the action's output does not allow.
  await expect(client.call("/me", null, { meta: { traceparent: "nonsense" } })).rejects
    .toMatchObject({ code: "internal" });
  const [first, second] = exporter.getFinishedSpans();
  expect([first.name, first.spanContext().traceId, first.parentSpanContext.spanId]).toEqual([
    "/room/:id/say",
    traceId,
    spanId,
  ]);
  expect([second.parentSpanContext, second.attributes["error.type"], second.status.code]).toEqual([
    undefined,
    "internal",
    2,
  ]);
});

async function parsed(text) {
  const { document, diagnostics } = await new Parser().parse(text);
  expect(
    diagnostics.filter(({ severity }) => severity === 0).map(({ message, path }) =>
      `${path}: ${message}`
    ),
  ).toEqual([]);
  return document;
}

test("the AsyncAPI document is valid, and has each action, reply and event from its schema", async () => {
  await using server = await testApp({ routes });
  const document = await parsed(
    JSON.stringify(asyncApi(server.app, { title: "Test", version: "1" })),
  );
  const msgOf = (address, name) =>
    document.channels().all().find((channel) => channel.address() === address).messages().get(name)
      .payload().json().properties.msg;
  expect(
    [msgOf("/room/{id}/say", "packet"), msgOf("/me", "reply"), msgOf("/room/{id}", "said")].map((
      { type },
    ) => type),
  )
    .toEqual(["string", "string", "string"]);
  expect(msgOf("/tree", "packet").properties.children.items.type).toBe("object");
});

test("the command prints a valid document of a large application", async () => {
  const document = await parsed(await run("deno", [CLI, "asyncapi", FIXTURE]).succeeds());
  expect(document.operations().all().length).toBeGreaterThan(200);
});
