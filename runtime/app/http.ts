import { type Context, Hono, type NotFoundHandler } from "hono";
import type { AppEvents } from "../api/events.ts";
import type { Emitter } from "../base/emitter.ts";
import type { AccessPolicy } from "../connections/access-policy.ts";
import type { Admissions } from "../connections/admissions.ts";
import type { Engine } from "../engines/engine.ts";
import { log } from "../logging/log.ts";
import type { Storage } from "../stores/storage.ts";
import { isFallback } from "./fallback-request.ts";
import type { Fallback } from "./fallback.ts";
import { ADDRESS, HANDSHAKE, type Handshake, isUpgrade } from "./handshake.ts";
import type { PublicFiles } from "./host.ts";
import { refuseMalformed } from "./malformed.ts";
import type { Phase } from "./phase.ts";
import { servePublicFiles } from "./public-files.ts";
import type { Scope } from "./scope.ts";

/** The paths of the health probes. The application's routes cannot override them. */
export const PROBES = { health: "/healthz", readiness: "/readyz" } as const;

/** These skip the origin check: any site may link to a page or embed a file. */
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

/** A registered Hono route. Hono lists middleware too, under the method `ALL`. */
export type HttpRoute = readonly [method: string, path: string];

interface Parts {
  readonly admissions: Admissions;
  readonly fallback: Fallback;
  readonly access: AccessPolicy;
  readonly engine: Pick<Engine, "nodes">;
  readonly storage: Storage;
  readonly events: Emitter<AppEvents>;
  readonly phase: Phase;
  readonly files: PublicFiles | undefined;
  readonly spa: boolean;
}

/**
 * Routes HTTP requests. Hono cannot remove a route, or add one after its first request. So each
 * scope (a plugin or the application) has its own Hono, and they are recombined after a change.
 */
export class Http {
  readonly #parts: Parts;
  /** Each scope's Hono, mapped to its `notFound` handler if it has one. */
  readonly #routers = new Map<Hono, NotFoundHandler | undefined>();
  #combined: { pages: Hono; upgrades: Hono; routeCount: number } | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  of(scope: Scope): Hono {
    if (scope.http) return scope.http;
    const hono = new Hono();
    scope.keep(() => {
      this.#set(hono, undefined);
      return () => {
        this.#routers.delete(hono);
        this.#combined = undefined;
      };
    });
    // Intercept `notFound`, because Hono has no way to read the handler back.
    hono.notFound = (handler) => {
      this.#set(hono, handler);
      return hono;
    };
    return scope.http = hono;
  }

  routes(): HttpRoute[] {
    return [...this.#routers.keys()]
      .flatMap(({ routes }) => routes.map(({ method, path }) => [method, path] as const));
  }

  // Catch here too, because Hono's `onError` sees only instances of `Error`.
  readonly fetch = (request: Request, env: object = {}): Promise<Response> =>
    this.#answer(request, env).catch((error) => this.#fail(error, request));

  async #answer(request: Request, env: object): Promise<Response> {
    const malformed = refuseMalformed(request);
    if (malformed) return malformed;
    if (isFallback(request)) return await this.#parts.fallback.answer(request, addressOf(env));
    let routeCount = 0;
    for (const part of this.#routers.keys()) routeCount += part.routes.length;
    if (this.#combined?.routeCount !== routeCount) {
      this.#combined = { pages: this.#pages(), upgrades: this.#upgrades(), routeCount };
    }
    if (!isUpgrade(request)) return await this.#combined.pages.fetch(request, env);
    const response = await this.#combined.upgrades.fetch(request, env);
    if (response.ok && !handshakeOf(env)?.admit) {
      log.warn("HTTP middleware answered an upgrade to {path}. Add pages with get().", {
        path: new URL(request.url).pathname,
      });
    }
    return response;
  }

  #set(hono: Hono, notFound: NotFoundHandler | undefined): void {
    this.#routers.set(hono, notFound);
    this.#combined = undefined;
  }

  #pages(): Hono {
    const hono = this.#newHono();
    // Add the probes first, so that no catch-all route or login wall can intercept them.
    hono.get(
      PROBES.health,
      (c) => this.#parts.phase.stopping ? c.text("stopping\n", 503) : c.text("ok\n"),
    );
    hono.get(PROBES.readiness, async (c) => {
      const { phase: { stopping }, engine, storage } = this.#parts;
      if (stopping) return c.text("stopping\n", 503);
      if (!engine.nodes.ready) return c.text("The engine cannot reach Redis.\n", 503);
      return await storage.ready() ? c.text("ok\n") : c.text("The store takes no writes.\n", 503);
    });
    hono.use(async (c, next) => {
      const refusal = this.#refusal(c.req.raw, c.env, !SAFE_METHODS.includes(c.req.method));
      return refusal ? c.text(`${refusal}\n`, 403) : await next();
    });
    for (const [part, notFound] of this.#routers) {
      hono.route("/", part);
      if (notFound) hono.notFound(notFound);
    }
    if (this.#parts.files) servePublicFiles(hono, this.#parts.files, this.#parts.spa);
    return hono;
  }

  /** Builds the router for upgrades, which run middleware but skip any page at the same path. */
  #upgrades(): Hono {
    const hono = this.#newHono();
    // A forbidden request skips middleware, which might otherwise answer it. It goes straight to
    // `Admissions.admit`, which refuses and reports it.
    hono.use(async (c, next) => {
      const request = handshakeOf(c.env)?.request ?? c.req.raw;
      return this.#refusal(request, c.env, true) ? this.#consent(c) : await next();
    });
    for (const part of this.#routers.keys()) {
      for (const { method, path, handler } of part.routes) {
        if (method === "ALL") hono.use(path, handler);
      }
    }
    return hono.get("*", (c) => this.#consent(c));
  }

  #refusal(request: Request, env: unknown, obeysOrigins: boolean): string | undefined {
    const [{ access }, address] = [this.#parts, addressOf(env)];
    return access.refuse(request, address) ??
      (obeysOrigins ? access.refuseOrigin(request, address) : undefined);
  }

  #consent(c: Context): Response {
    const handshake = handshakeOf(c.env);
    if (!handshake) {
      throw new Error("A mounted application is served with serve(app, { fetch: site.fetch }).");
    }
    const [{ admissions, fallback }, { request }] = [this.#parts, handshake];
    const endpoint = new URL(c.req.url).pathname;
    const admit = handshake.admit = () => admissions.admit(request, addressOf(c.env), endpoint);
    handshake.stream = (headers) => fallback.open(request, endpoint, headers, admit);
    return c.body(null, 200);
  }

  #newHono(): Hono {
    return new Hono().onError((error, c) =>
      "getResponse" in error ? error.getResponse() : this.#fail(error, c.req.raw)
    );
  }

  #fail(error: unknown, request: Request): Response {
    this.#parts.events.report(error, { source: "http", route: new URL(request.url).pathname });
    return new Response("Internal Server Error", { status: 500 });
  }
}

function handshakeOf(env: unknown): Handshake | undefined {
  return (env as { [HANDSHAKE]?: Handshake })[HANDSHAKE];
}

export function addressOf(env: unknown): string {
  return (env as { [ADDRESS]?: string })[ADDRESS] ?? "";
}
