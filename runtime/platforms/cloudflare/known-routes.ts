import { Hono } from "hono";
import type { HttpRoute } from "../../app/http.ts";
import { RecentMap } from "../../collections/recent-map.ts";

const HEADER = "x-topicwire-routes";
const MAX_HEADER = 8192;
/** Stands for routes that do not fit. */
const ALL = encodeURIComponent(JSON.stringify([["ALL", "*"]]));
const MAX_SHARDS = 1000;

/** Adds an application's HTTP routes to its response, for `KnownRoutes` to take off. */
export function withRoutes(given: Response, routes: readonly HttpRoute[]): Response {
  const text = encodeURIComponent(JSON.stringify(routes));
  const response = new Response(given.body, given);
  response.headers.set(HEADER, text.length <= MAX_HEADER ? text : ALL);
  return response;
}

/** What a Worker knows of each shard's HTTP routes. Plugins add them inside the object. */
export class KnownRoutes {
  readonly #byShard = new RecentMap<{ readonly text: string; readonly hono: Hono }>(MAX_SHARDS);
  readonly #hasPlugins: boolean;

  constructor(hasPlugins: boolean) {
    this.#hasPlugins = hasPlugins;
  }

  /** Whether a route or middleware of the application may want this GET or HEAD. */
  mayMatch(shard: string, request: Request): boolean {
    const hono = this.#byShard.get(shard)?.hono;
    return hono ? hono.router.match("GET", hono.getPath(request))[0].length > 0 : this.#hasPlugins;
  }

  /** Gives the response without the routes. */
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
