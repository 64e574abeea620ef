import { ADDRESS, answer, isUpgrade, negotiate } from "../../app/handshake.ts";
import { promised, sleep } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { messageOf } from "../../base/errors.ts";
import { assembleBuilt } from "../../build/built.ts";
import { Close } from "../../connections/close-codes.ts";
import { log } from "../../logging/log.ts";
import { Attachments, closeAllSockets } from "./attachments.ts";
import type { Backing } from "./backing.ts";
import type { Deployment } from "./deployment.ts";
import { checkShard } from "./directory.ts";
import { type Awake, DurableHost, STREAMING } from "./durable-host.ts";
import { withRoutes } from "./known-routes.ts";
import { LayoutError, unavailable } from "./refusals.ts";
import type { Clients } from "./role.ts";
import { Sleepers } from "./sleepers.ts";
import { closeSocket } from "./socket.ts";
import { type DurableState, type HibernatingSocket, variablesOf, workerd } from "./workerd.ts";

/** A socket's message or close, which is queued until the application has started. */
interface SocketEvent {
  run(awake: Awake): void;
  giveUp(): void;
}

interface AsGateway {
  readonly shard: string;
  backing(): Promise<Backing>;
}

const START_RETRY_DELAYS_MS = [100, 400, 1500];
const ALARM_RETRY_MS = 5000;

/** Runs the application in a Durable Object. Starts it on first use, and again after a failure. */
export class Application implements Clients {
  readonly #deployment: Deployment;
  readonly #state: DurableState;
  readonly #attachments: Attachments;
  readonly #gateway: AsGateway | undefined;
  #starting: Promise<Awake> | undefined;
  #awake: Awake | undefined;
  #hadSockets: boolean | undefined;
  #waiting: SocketEvent[] = [];
  #retrying: Promise<void> | undefined;

  constructor(deployment: Deployment, state: DurableState, gateway?: AsGateway) {
    this.#gateway = gateway;
    this.#deployment = deployment;
    this.#state = state;
    this.#attachments = new Attachments(state.storage);
    // HTTP fallback connections were lost with the object's memory. The WebSocket clients would
    // never be told that those have left, so make them all reconnect.
    if (state.storage.kv.delete(STREAMING)) {
      closeAllSockets(state, Close.reconnect, "The server has restarted.");
      this.#hadSockets = false;
    }
  }

  get isAwake(): boolean {
    return this.#awake !== undefined;
  }

  /** Whether the application has not begun to start, and the object has no connections. */
  get isEmpty(): boolean {
    return !this.#starting && !this.hadSockets();
  }

  hadSockets(): boolean {
    return this.#hadSockets ??= this.#state.getWebSockets().length > 0;
  }

  async fetch(request: Request, kind: "client" | "file"): Promise<Response> {
    const awake = this.#awake ?? await this.start().catch(refusalFor);
    if (awake instanceof Response) return awake;
    const response = await this.#answer(awake, request);
    return kind === "file" ? withRoutes(response, awake.core.http.routes()) : response;
  }

  async #answer(awake: Awake, request: Request): Promise<Response> {
    const { fetch } = awake.core.http;
    const env = {
      ...this.#deployment.bindings,
      [ADDRESS]: request.headers.get("cf-connecting-ip"),
    };
    if (!isUpgrade(request)) return answer(request, fetch, env);
    const outcome = await negotiate(request, fetch, env);
    if (outcome instanceof Response) return outcome;
    const { 0: client, 1: server } = new workerd.WebSocketPair();
    try {
      awake.accept(server, outcome.admission);
    } catch (error) {
      outcome.admission.abandon();
      log.warn("This object takes no more sockets: {cause}", { cause: messageOf(error) });
      return unavailable("The server is full.");
    }
    const init = { status: 101, headers: outcome.headers, webSocket: client };
    return new Response(null, init as ResponseInit);
  }

  message(ws: HibernatingSocket, data: string | Uint8Array): Promise<void> | void {
    return this.#onSocket({
      run: (awake) => awake.message(ws, data),
      // The client must learn that its packet has not been read.
      giveUp: () => this.#depart(ws, Close.failed, "The server could not start."),
    });
  }

  closed(ws: HibernatingSocket, code: number, reason: string): Promise<void> | void {
    return this.#onSocket({
      run(awake) {
        awake.closed(ws, code, reason);
        // With the hibernation API, workerd leaves it to us to answer a close.
        closeSocket(ws, code, reason);
      },
      giveUp: () => this.#depart(ws, code, reason),
    });
  }

  async alarm(): Promise<void> {
    if (this.#awake) return this.#awake.clock.onAlarm(false);
    const awake = await this.start().catch(() => {});
    if (awake) awake.clock.onAlarm(true);
    else await this.#state.storage.setAlarm(systemClock.now() + ALARM_RETRY_MS);
  }

  #forward(shard: string, request: Request): Promise<Response> | undefined {
    const deployment = this.#deployment;
    const isOwn = this.#gateway
      ? shard === this.#gateway.shard
      : deployment.directory.isAt(this.#state.id, { shard, role: "single", index: 0 });
    if (isOwn) return;
    return promised(() => deployment.forward(checkShard(shard), request, "client"));
  }

  #onSocket(event: SocketEvent): Promise<void> | void {
    if (this.#awake) return event.run(this.#awake);
    this.#hadSockets ??= true;
    this.#waiting.push(event);
    return this.#retrying ??= this.#retryStart().finally(() => this.#retrying = undefined);
  }

  async #retryStart(): Promise<void> {
    for (const pause of [0, ...START_RETRY_DELAYS_MS]) {
      if (pause > 0) await sleep(pause);
      if (await this.start().catch(() => {})) return;
    }
    for (const event of this.#waiting.splice(0)) event.giveUp();
  }

  #depart(ws: HibernatingSocket, code: number, reason: string): void {
    this.#attachments.depart(ws, code, reason);
    closeSocket(ws, code, reason);
  }

  // Avoid `blockConcurrencyWhile` here: a failure in it resets the object and drops every socket.
  start(): Promise<Awake> {
    return this.#starting ??= this.#assemble().then((awake) => {
      this.#awake = awake;
      for (const event of this.#waiting.splice(0)) event.run(awake);
      return awake;
    }, (error) => {
      this.#starting = undefined;
      log.error("The application could not start: {error}", { error });
      throw error;
    });
  }

  async #assemble(): Promise<Awake> {
    const [deployment, state, attachments] = [this.#deployment, this.#state, this.#attachments];
    const host = new DurableHost({
      state,
      attachments,
      backing: await this.#gateway?.backing(),
      sleepers: new Sleepers(state, attachments),
      alarm: await state.storage.getAlarm(),
      codeVersion: await deployment.codeVersion,
      files: deployment.files,
      forward: (shard, request) => this.#forward(shard, request),
      hadSockets: () => this.hadSockets(),
    });
    await assembleBuilt(deployment.built, variablesOf(deployment.bindings), host, host);
    return await host.finish().catch((error) => {
      host.abandon();
      throw error;
    });
  }
}

function refusalFor(error: unknown): Response {
  return unavailable(
    error instanceof LayoutError
      ? messageOf(error)
      : "The application could not start. Its log says why.",
  );
}
