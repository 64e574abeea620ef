import { expect, test } from "bun:test";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { tracing } from "topicwire/middleware/opentelemetry";
import { testApp } from "topicwire/testing";
import { routes } from "./support/room-routes.ts";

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
