/**
 * Tracing. It needs the package `@opentelemetry/api`.
 *
 * @module
 */
import { type Tracer } from "@opentelemetry/api";
import { type Middleware } from "../portable.ts";
/**
 * Records a span for each packet, named after its route pattern. If the packet has a `traceparent`
 * in its `meta`, the span joins that trace.
 */
export declare function tracing(options?: {
    tracer?: Tracer;
}): Middleware;
