/**
 * Tracing. It needs the package `@opentelemetry/api`.
 *
 * @module
 */
import { type Tracer } from "@opentelemetry/api";
import { type Middleware } from "../portable.ts";
/** Makes a span of each packet, named by its route pattern. It continues a `traceparent` in `c.meta`. */
export declare function tracing(options?: {
    tracer?: Tracer;
}): Middleware;
