/**
 * Runs an application on Cloudflare Workers, with a Durable Object for each shard. The entry that
 * `topicwire build --target cloudflare` writes calls this.
 *
 * @module
 */

import type { Built } from "../../api/built.ts";
import { RouteError } from "../../base/errors.ts";
import { log } from "../../base/log.ts";
import { Application } from "./application.ts";
import { Deployment } from "./deployment.ts";
import { type Bindings, type DurableState, type HibernatingSocket, workerd } from "./workerd.ts";

/** What a Worker's entry exports. */
export interface Worker {
  /** The default export. It passes each request to its shard. */
  readonly handler: { fetch(request: Request, bindings: object): Promise<Response> };
  /** The Durable Object's class. */
  readonly Topicwire: new (state: never, bindings: never) => object;
}

const LONGEST_SHARD = 256;

/** Makes a Worker of an application. */
export function createWorker(built: Built): Worker {
  async function fetch(request: Request, bindings: object): Promise<Response> {
    const { namespace } = new Deployment(built, bindings as Bindings);
    let shard: string;
    try {
      shard = await built.options?.shard?.(request) || "default";
      if (shard.length > LONGEST_SHARD) {
        throw new RouteError("not_found", "There is no such shard.");
      }
    } catch (error) {
      if (error instanceof RouteError) return new Response(`${error.message}\n`, { status: 400 });
      log.error("Error in shard: {error}", { error });
      return new Response("Internal Server Error", { status: 500 });
    }
    return namespace.get(namespace.idFromName(shard)).fetch(request);
  }

  class Topicwire extends Shard {
    constructor(state: DurableState, bindings: Bindings) {
      super(built, state, bindings);
    }
  }
  return { handler: { fetch }, Topicwire };
}

/** One Durable Object. Each time that it wakes, it makes the application anew. */
class Shard {
  readonly #application: Application;

  constructor(built: Built, state: DurableState, bindings: Bindings) {
    const { WebSocketRequestResponsePair: Pair } = workerd;
    state.setWebSocketAutoResponse(new Pair(`{"route":"/$ping"}`, `{"type":"pong"}`));
    this.#application = new Application(new Deployment(built, bindings), state);
  }

  fetch(request: Request): Promise<Response> {
    return this.#application.fetch(request);
  }

  webSocketMessage(ws: HibernatingSocket, data: string | ArrayBuffer): Promise<void> | void {
    return this.#application.message(ws, typeof data === "string" ? data : new Uint8Array(data));
  }

  webSocketClose(ws: HibernatingSocket, code: number, reason: string): Promise<void> | void {
    return this.#application.closed(ws, code, reason);
  }

  webSocketError(ws: HibernatingSocket): Promise<void> | void {
    return this.#application.closed(ws, 1006, "");
  }

  alarm(): Promise<void> {
    return this.#application.alarm();
  }
}
