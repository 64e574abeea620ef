/**
 * Runs an application on Cloudflare Workers, with a Durable Object for each shard. The entry that
 * `topicwire build --target cloudflare` writes calls this.
 *
 * @module
 */

import type { Built } from "../../api/built.ts";
import type { Core } from "../../app/core.ts";
import { ADDRESS, isUpgrade, negotiate } from "../../app/handshake.ts";
import { RouteError } from "../../base/errors.ts";
import { log } from "../../base/log.ts";
import { assembleBuilt } from "../../build/built.ts";
import { filesOf } from "../../build/built-files.ts";
import { AlarmClock } from "./alarm-clock.ts";
import { DurableHost, namespaceOf } from "./durable-host.ts";
import type { Sockets } from "./sockets.ts";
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
    const namespace = namespaceOf(bindings as Bindings);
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
  readonly #state: DurableState;
  readonly #bindings: Bindings;
  /** The object gets no event until `#wake` has set this. */
  #awake:
    | { readonly core: Core; readonly sockets: Sockets; readonly clock: AlarmClock }
    | undefined;

  constructor(built: Built, state: DurableState, bindings: Bindings) {
    this.#state = state;
    this.#bindings = bindings;
    const { WebSocketRequestResponsePair: Pair } = workerd;
    state.setWebSocketAutoResponse(new Pair(`{"route":"/$ping"}`, `{"type":"pong"}`));
    void state.blockConcurrencyWhile(() => this.#wake(built));
  }

  async fetch(request: Request): Promise<Response> {
    const { core: { http: { fetch } }, sockets } = this.#awake!;
    const env = { ...this.#bindings, [ADDRESS]: request.headers.get("cf-connecting-ip") };
    if (!isUpgrade(request)) return fetch(request, env);
    const outcome = await negotiate(request, fetch, env);
    if (outcome instanceof Response) return outcome;
    const { 0: client, 1: server } = new workerd.WebSocketPair();
    sockets.accept(server, outcome.admission);
    return new Response(
      null,
      { status: 101, headers: outcome.headers, webSocket: client } as ResponseInit,
    );
  }

  webSocketMessage(ws: HibernatingSocket, data: string | ArrayBuffer): void {
    this.#awake?.sockets.message(ws, data);
  }

  webSocketClose(ws: HibernatingSocket, code: number, reason: string): void {
    this.#awake?.sockets.closed(ws, code, reason);
  }

  webSocketError(ws: HibernatingSocket): void {
    this.#awake?.sockets.closed(ws, 1006, "");
  }

  alarm(): void {
    this.#awake?.clock.ring();
  }

  async #wake(built: Built): Promise<void> {
    const state = this.#state;
    const resuming = state.getWebSockets().length > 0;
    const clock = new AlarmClock(state.storage, await state.storage.getAlarm(), resuming);
    const variables = Object.entries(this.#bindings)
      .filter(([, value]) => ["string", "number", "boolean"].includes(typeof value))
      .map(([name, value]) => [name, String(value)]);
    const host = new DurableHost(state, this.#bindings, clock, filesOf(built));
    await assembleBuilt(built, Object.fromEntries(variables), host, (core) => {
      this.#awake = { core, sockets: host.restore(core), clock };
    });
    clock.started();
    this.#awake?.core.announce("");
  }
}
