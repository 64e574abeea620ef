import type { AppOptions } from "../api/app-options.ts";
import type { Plugin } from "../api/app.ts";
import { systemClock } from "../base/clock.ts";
import { RouteError } from "../base/errors.ts";
import { log } from "../logging/log.ts";

const MESSAGE = "This request names a shard, and shards exist only on Cloudflare.";
const LOG_PAUSE_MS = 60_000;

let loggedAt = -Infinity;

/** Refuses a request for a shard on a host without shards, where tenants would share their data. */
export function refuseShard(name: string | null | undefined): Response | undefined {
  if (!name || name === "default") return undefined;
  if (systemClock.now() - loggedAt > LOG_PAUSE_MS) {
    loggedAt = systemClock.now();
    log.warn(
      "A request for the shard {name} was refused, because shards exist only on Cloudflare. Put the tenant in topics' names, or leave shard out here.",
      { name: String(name).slice(0, 256) },
    );
  }
  return Response.json({ error: { code: "not_found", message: MESSAGE } }, { status: 400 });
}

/** A plugin that applies `refuseShard` to every request, ahead of all other HTTP middleware. */
export function noShards(shard: NonNullable<AppOptions["shard"]>): Plugin {
  return {
    name: "no shards",
    register: (app) =>
      app.http.use(async (c, next) => {
        let name;
        try {
          name = await shard(c.req.raw);
        } catch (error) {
          if (!(error instanceof RouteError)) throw error;
          return c.text(`${error.message}\n`, 400);
        }
        return refuseShard(name) ?? await next();
      }),
  };
}
