import { type Middleware, RouteError } from "../portable.ts";

/** Logs each packet's route, sender, outcome and duration, but never its message or meta. */
export function log(): Middleware {
  return async (c, next) => {
    const start = performance.now();
    let outcome = "ok";
    try {
      return await next();
    } catch (error) {
      outcome = error instanceof RouteError ? error.code : "internal";
      throw error;
    } finally {
      c.app.log.info("{route} from {connection}, user {user}: {outcome} in {ms} ms", {
        route: c.route,
        connection: c.connection.id,
        user: c.user?.id ?? null,
        outcome,
        ms: Math.round((performance.now() - start) * 10) / 10,
      });
    }
  };
}
