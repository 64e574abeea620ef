/**
 * Runs an application on Cloudflare Workers, in one Durable Object or many. The entry that
 * `topicwire build --target cloudflare` writes calls this.
 *
 * @module
 */

import type { Built } from "../../api/built.ts";
import { chooseRole } from "./choose-role.ts";
import { Deployment } from "./deployment.ts";
import type { Place } from "./directory.ts";
import { Front } from "./front.ts";
import type { Role } from "./role.ts";
import { type Bindings, type DurableState, type HibernatingSocket, workerd } from "./workerd.ts";

/** What a Worker's entry exports. */
export interface Worker {
  /** The default export. It serves files, and forwards every other request to its shard. */
  readonly handler: { fetch(request: Request, bindings: object): Promise<Response> };
  /** The Durable Object's class. */
  readonly Topicwire: new (state: never, bindings: never) => object;
}

/** Creates the Worker's handler and Durable Object class for a built application. */
export function createWorker(built: Built): Worker {
  const front = new Front(built);
  const fetch = (request: Request, bindings: object): Promise<Response> =>
    front.fetch(request, bindings as Bindings);
  class Topicwire extends DurableObject {
    constructor(state: DurableState, bindings: Bindings) {
      super(built, state, bindings);
    }
  }
  return { handler: { fetch }, Topicwire };
}

/** Delegates a Durable Object's events to its `Role`, which is chosen again each time it wakes. */
class DurableObject {
  readonly #deployment: Deployment;
  readonly #state: DurableState;
  #role: Role | undefined;

  constructor(built: Built, state: DurableState, bindings: Bindings) {
    const { WebSocketRequestResponsePair: Pair } = workerd;
    state.setWebSocketAutoResponse(new Pair(`{"route":"/$ping"}`, `{"type":"pong"}`));
    this.#deployment = new Deployment(built, bindings);
    this.#state = state;
  }

  async fetch(given: Request): Promise<Response> {
    const [envelope, request] = this.#deployment.directory.open(given);
    const [role, kind] = [this.#roleAt(envelope?.to), envelope?.kind ?? "client"];
    return kind === "message"
      ? role.answer(await request.text())
      : role.clients.fetch(request, kind);
  }

  webSocketMessage(ws: HibernatingSocket, data: string | ArrayBuffer): Promise<void> | void {
    return this.#roleAt().clients.message(
      ws,
      typeof data === "string" ? data : new Uint8Array(data),
    );
  }

  webSocketClose(ws: HibernatingSocket, code: number, reason: string): Promise<void> | void {
    return this.#roleAt().clients.closed(ws, code, reason);
  }

  webSocketError(ws: HibernatingSocket): Promise<void> | void {
    return this.#roleAt().clients.closed(ws, 1006, "");
  }

  alarm(): Promise<void> {
    return this.#roleAt().alarm();
  }

  #roleAt(addressedAs?: Place): Role {
    return this.#role ??= chooseRole(this.#deployment, this.#state, addressedAs);
  }
}
