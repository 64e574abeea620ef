/**
 * Tracing. It needs the package `@opentelemetry/api`.
 *
 * @module
 */

import {
  type Exception,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from "@opentelemetry/api";
import { checkOptions, hideSecrets, type Middleware, RouteError } from "../portable.ts";

const TRACEPARENT =
  /^(?!ff)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-|$)/;

/** Records a span for each packet, named by route pattern. Continues `c.meta.traceparent`. */
export function tracing(options: { tracer?: Tracer } = {}): Middleware {
  checkOptions("tracing", options, ["tracer"]);
  const { tracer = trace.getTracer("topicwire") } = options;
  return (c, next) => {
    const { traceparent } = c.meta;
    const [, traceId, spanId = "", flags = ""] =
      typeof traceparent === "string" && TRACEPARENT.exec(traceparent) || [];
    // Start from the root context, or the span would become a child of the previous packet's.
    const parent = traceId
      ? trace.setSpanContext(ROOT_CONTEXT, {
        traceId,
        spanId,
        traceFlags: parseInt(flags, 16),
        isRemote: true,
      })
      : ROOT_CONTEXT;
    const attributes = { "topicwire.route": c.route, "topicwire.connection": c.connection.id };
    return tracer.startActiveSpan(
      c.pattern ?? "unmatched",
      { kind: SpanKind.SERVER, attributes },
      parent,
      async (span) => {
        try {
          return await next();
        } catch (error) {
          const refused = error instanceof RouteError;
          span.setAttribute("error.type", refused ? error.code : "internal").setStatus({
            code: SpanStatusCode.ERROR,
          });
          if (!refused) span.recordException(withoutSecrets(error));
          throw error;
        } finally {
          span.end();
        }
      },
    );
  };
}

/** Redacts tokens and URL passwords, because spans are exported just as logs are. */
function withoutSecrets(error: unknown): Exception {
  if (!(error instanceof Error)) return hideSecrets(String(error));
  const { name, message, stack } = error;
  return { name, message: hideSecrets(message), stack: stack && hideSecrets(stack) };
}
