import { expect, test } from "bun:test";
import { metrics } from "topicwire/plugins/metrics";
import { testApp } from "topicwire/testing";
import { routes } from "./support/room-routes.ts";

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
