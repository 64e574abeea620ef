import { Hono } from "hono";
import type { HttpRoute } from "../../app/http.ts";
import { RecentMap } from "../../collections/recent-map.ts";

const HEADER = "x-topicwire-routes";
const MAX_HEADER = 8192;
/** A catch-all route, which is sent instead of a list that is too long for the header. */
const ALL = encodeURIComponent(JSON.stringify([["ALL", "*"]]));
const MAX_SHARDS = 1000;

/** Adds a header that lists the application's HTTP routes, for `KnownRoutes.learn` to read. */
export function withRoutes(given: Response, routes: readonly HttpRoute[]): Response {
  const text = encodeURIComponent(JSON.stringify(routes));
  const response = new Response(given.body, given);
  response.headers.set(HEADER, text.length <= MAX_HEADER ? text : ALL);
  return response;
}

/** The Worker's cache of each shard's HTTP routes, which plugins add only inside the object. */
export class KnownRoutes {
  readonly #byShard = new RecentMap<{ readonly text: string; readonly hono: Hono }>(MAX_SHARDS);
  readonly #hasPlugins: boolean;

  constructor(hasPlugins: boolean) {
    this.#hasPlugins = hasPlugins;
  }

  mayMatch(shard: string, request: Request): boolean {
    const hono = this.#byShard.get(shard)?.hono;
    return hono ? hono.router.match("GET", hono.getPath(request))[0].length > 0 : this.#hasPlugins;
  }

  /** Caches the routes that a response lists, and returns the response without that header. */
  learn(shard: string, given: Response): Response {
    const text = given.headers.get(HEADER);
    if (text === null) return given;
    if (this.#byShard.get(shard)?.text !== text) {
      const hono = new Hono();
      const routes: HttpRoute[] = JSON.parse(decodeURIComponent(text));
      for (const [method, path] of routes) hono.on(method, path, (_, next) => next());
      this.#byShard.set(shard, { text, hono });
    }
    const response = new Response(given.body, given);
    response.headers.delete(HEADER);
    return response;
  }
}
