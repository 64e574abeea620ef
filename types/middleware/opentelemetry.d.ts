/**
 * Tracing. It needs the package `@opentelemetry/api`.
 *
 * @module
 */
import { type Tracer } from "@opentelemetry/api";
import { type Middleware } from "../portable.ts";
/** Records a span for each packet, named by route pattern. Continues `c.meta.traceparent`. */
export declare function tracing(options?: {
    tracer?: Tracer;
}): Middleware;
