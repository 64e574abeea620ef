/**
 * Runs an application on Cloudflare Workers, with a Durable Object for each shard. The entry that
 * `topicwire build --target cloudflare` writes calls this.
 *
 * @module
 */

import type { Built } from "../../api/built.ts";
import { Application } from "./application.ts";
import { Deployment } from "./deployment.ts";
import { Front } from "./front.ts";
import { type Bindings, type DurableState, type HibernatingSocket, workerd } from "./workerd.ts";

/** What a Worker's entry exports. */
export interface Worker {
  /** The default export. It serves files, and passes each other request to its shard. */
  readonly handler: { fetch(request: Request, bindings: object): Promise<Response> };
  /** The Durable Object's class. */
  readonly Topicwire: new (state: never, bindings: never) => object;
}

/** Makes a Worker of an application. */
export function createWorker(built: Built): Worker {
  const front = new Front(built);
  const fetch = (request: Request, bindings: object): Promise<Response> =>
    front.fetch(request, bindings as Bindings);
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
  readonly #deployment: Deployment;

  constructor(built: Built, state: DurableState, bindings: Bindings) {
    const { WebSocketRequestResponsePair: Pair } = workerd;
    state.setWebSocketAutoResponse(new Pair(`{"route":"/$ping"}`, `{"type":"pong"}`));
    this.#deployment = new Deployment(built, bindings);
    this.#application = new Application(this.#deployment, state);
  }

  fetch(given: Request): Promise<Response> {
    const [envelope, request] = this.#deployment.directory.open(given);
    return this.#application.fetch(request, envelope?.kind ?? "client");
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
