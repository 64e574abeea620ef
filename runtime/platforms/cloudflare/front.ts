import { Hono } from "hono";
import type { Built } from "../../api/built.ts";
import { isUpgrade } from "../../app/handshake.ts";
import { PROBES } from "../../app/http.ts";
import { servePublicFiles } from "../../app/public-files.ts";
import { RouteError } from "../../base/errors.ts";
import { AccessPolicy } from "../../connections/access-policy.ts";
import { log } from "../../logging/log.ts";
import { Deployment } from "./deployment.ts";
import { checkShard } from "./directory.ts";
import { KnownRoutes } from "./known-routes.ts";
import type { Bindings } from "./workerd.ts";

/** The Worker logs no refusals. It forwards a refused request to the object, which logs it. */
const UNLOGGED = { address() {}, host() {}, origin() {}, proxy() {} };

/** The Worker in front of the Durable Objects. It serves files, and forwards other requests. */
export class Front {
  readonly #built: Built;
  readonly #routes: KnownRoutes;
  #deployment: Deployment | undefined;

  constructor(built: Built) {
    this.#built = built;
    this.#routes = new KnownRoutes(!!built.options?.plugins?.length);
  }

  async fetch(request: Request, bindings: Bindings): Promise<Response> {
    if (this.#deployment?.bindings !== bindings) {
      this.#deployment = new Deployment(this.#built, bindings);
    }
    const deployment = this.#deployment;
    let shard: string;
    try {
      shard = checkShard(await this.#built.options?.shard?.(request) || "default");
    } catch (error) {
      if (error instanceof RouteError) return new Response(`${error.message}\n`, { status: 400 });
      return failed("Error in shard: {error}", error);
    }
    try {
      if (!deployment.files) return await deployment.forward(shard, request, "client");
      return await this.#file(deployment, shard, request) ??
        this.#routes.learn(shard, await deployment.forward(shard, request, "file"));
    } catch (error) {
      return failed("Error in the Worker: {error}", error);
    }
  }

  async #file(
    { files, settings }: Deployment,
    shard: string,
    request: Request,
  ): Promise<Response | undefined> {
    const isPlain = ["GET", "HEAD"].includes(request.method) && !isUpgrade(request) &&
      !Object.values<string>(PROBES).includes(new URL(request.url).pathname);
    if (!isPlain || this.#routes.mayMatch(shard, request)) return undefined;
    const access = new AccessPolicy(settings, UNLOGGED);
    if (access.refuse(request, request.headers.get("cf-connecting-ip") ?? "")) return undefined;
    const hono = new Hono().onError((error) => failed("Error in http: {error}", error));
    servePublicFiles(hono, files!, settings.spa);
    const response = await hono.fetch(request);
    return response.status === 404 ? undefined : response;
  }
}

function failed(template: string, error: unknown): Response {
  log.error(template, { error });
  return new Response("Internal Server Error", { status: 500 });
}
