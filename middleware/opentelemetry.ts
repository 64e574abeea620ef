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

/** Makes a span of each packet, named by its route pattern. It continues a `traceparent` in `c.meta`. */
export function tracing(options: { tracer?: Tracer } = {}): Middleware {
  checkOptions("tracing", options, ["tracer"]);
  const { tracer = trace.getTracer("topicwire") } = options;
  return (c, next) => {
    const { traceparent } = c.meta;
    const [, traceId, spanId = "", flags = ""] =
      typeof traceparent === "string" && TRACEPARENT.exec(traceparent) || [];
    // From the root, or a packet would be the child of whichever one ran before it.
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

/** Spans are exported as logs are, so they get no token and no URL's password either. */
function withoutSecrets(error: unknown): Exception {
  if (!(error instanceof Error)) return hideSecrets(String(error));
  const { name, message, stack } = error;
  return { name, message: hideSecrets(message), stack: stack && hideSecrets(stack) };
}
