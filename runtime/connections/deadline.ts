import type { AppEvents } from "../api/events.ts";
import { isThenable, within } from "../base/awaitable.ts";
import type { Emitter } from "../base/emitter.ts";
import { RouteError } from "../base/errors.ts";
import type { LiveConnection } from "./live-connection.ts";

export function timedOut(handlerMs: number): RouteError {
  return new RouteError("timeout", `The limit handlerMs (${handlerMs}) was exceeded.`);
}

/** Enforces the `handlerMs` timeout on the application's hooks. */
export class HookDeadline {
  readonly #handlerMs: number;
  readonly #events: Emitter<AppEvents>;

  constructor(handlerMs: number, events: Emitter<AppEvents>) {
    this.#handlerMs = handlerMs;
    this.#events = events;
  }

  bound(connection: LiveConnection, source: string, result: unknown): unknown {
    if (!isThenable(result)) return result;
    return within(this.#handlerMs, result).then((settled) => {
      if (settled) return result;
      const error = timedOut(this.#handlerMs);
      this.#events.report(error, { source, connection: connection.handle });
      throw error;
    });
  }
}
