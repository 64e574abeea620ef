import { isThenable, within } from "../base/awaitable.ts";
import { RouteError } from "../base/errors.ts";
import type { LiveConnection } from "./live-connection.ts";

export function timedOut(handlerMs: number): RouteError {
  return new RouteError("timeout", `The limit handlerMs (${handlerMs}) was exceeded.`);
}

/** Gives a hook's result, which fails if it takes longer than `handlerMs`. */
export function hookInTime(connection: LiveConnection, source: string, result: unknown): unknown {
  if (!isThenable(result)) return result;
  const { events, settings: { limits: { handlerMs } } } = connection.core;
  return within(handlerMs, result).then((settled) => {
    if (settled) return result;
    const error = timedOut(handlerMs);
    events.report(error, { source, connection: connection.handle });
    throw error;
  });
}
