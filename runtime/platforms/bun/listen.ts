import type { ServerWebSocket } from "bun";
import type { Message } from "../../api/protocol.ts";
import { offerOf } from "../../app/fallback-request.ts";
import { ADDRESS, answer, isUpgrade, negotiate } from "../../app/handshake.ts";
import { systemClock } from "../../base/clock.ts";
import { Close } from "../../connections/close-codes.ts";
import type { Admission, Broadcast, Socket, SocketListener } from "../../connections/socket.ts";
import { Heartbeat, type Pulse } from "../process/heartbeat.ts";
import type { Listener, ListenOptions } from "../process/listener.ts";
import { BunBroadcast, sendOnBun } from "./broadcast.ts";
import { Intake } from "./intake.ts";
import { PausableReceiver } from "./pausable-receiver.ts";

/** What Bun takes from a socket at once. */
const MAX_READ = 512 * 1024;

/** A burst that has been read cannot be slowed down, so it may be larger than a queue. */
const HELD_QUEUES = 4;

class BunSocket extends PausableReceiver implements Socket, Pulse {
  readonly ws: ServerWebSocket<BunSocket>;
  readonly listener: SocketListener;
  readonly broadcast: Broadcast;
  alive = true;
  excusedUntil = 0;
  readonly #slot: Set<Pulse>;
  readonly #limits: ListenOptions["limits"];

  /** It takes the place of the admission, which is the socket's `data` until it opens. */
  constructor(
    ws: ServerWebSocket<BunSocket>,
    broadcast: Broadcast,
    heartbeat: Heartbeat,
    limits: ListenOptions["limits"],
  ) {
    super();
    this.#limits = limits;
    const admission = ws.data as unknown as Admission;
    ws.data = this;
    this.ws = ws;
    this.broadcast = broadcast;
    this.#slot = heartbeat.add(this);
    this.listener = admission.open(this);
  }

  send(messages: readonly Message[]): void {
    sendOnBun(this.ws, messages);
  }

  backlog(): number {
    return this.ws.getBufferedAmount();
  }

  pause(): void {
    // Older versions of Bun cannot, and what is held would then have no bound.
    if (!this.ws.pause) return;
    this.shut();
    this.ws.pause();
  }

  /** One read of compressed messages can inflate to a gigabyte, and only a close stops that. */
  protected holding(length: number): void {
    const { queuedBytes, messageBytes } = this.#limits;
    if (length <= Math.max(queuedBytes * HELD_QUEUES, MAX_READ + 2 * messageBytes)) return;
    this.listener.closeOver("queuedBytes", Close.tooFast);
  }

  resume(): void {
    if (this.open()) this.#read();
  }

  #read(): void {
    if (!this.ws.isPaused) return;
    this.alive = true;
    this.ws.resume();
  }

  close(code: number, reason: string): void {
    this.#read();
    // A stalled peer gets a few seconds to read its backlog, and then Bun drops the socket.
    this.ws.close(code, reason);
  }

  cut(): boolean {
    this.ws.terminate();
    return true;
  }

  extendHeartbeat(ms: number): void {
    this.excusedUntil = ms && systemClock.now() + ms;
  }

  ping(): void {
    this.ws.ping();
  }

  terminate(): void {
    // Its pong may be among what is not being read.
    if (!this.ws.isPaused) this.ws.terminate();
  }

  ended(code: number, reason: string, intake: Intake): void {
    this.#slot.delete(this);
    // Bun reports an oversized message as 1006, although the client was sent 1009.
    const tooLarge = code === 1006 && /too big/i.test(reason);
    // Bun calls this from inside close() and send(), where the runtime is not ready for it.
    intake.closed(this, tooLarge ? 1009 : code, reason);
  }
}

export function listenOnBun(options: ListenOptions): Listener {
  const { host, port, tls, fetch, limits } = options;
  const intake = new Intake();
  const server = Bun.serve<BunSocket>({
    hostname: host,
    port,
    tls,
    development: false,
    reusePort: options.reusePort,
    // Longer than a load balancer keeps an idle connection, or it would send a request into a close.
    idleTimeout: 255,
    async fetch(request, server) {
      // Bun would also count a route that is slow to answer, or a pause in its stream, as idle.
      // A request with a body keeps the timeout, which ends an upload that has stalled.
      const [opens, peer] = [offerOf(request) !== undefined, server.requestIP(request)];
      if (!request.body || opens) server.timeout(request, 0);
      const env = { server: opens ? knowing(server, peer) : server, [ADDRESS]: peer?.address };
      if (!isUpgrade(request)) return answer(withHost(request), fetch, env);
      const outcome = await negotiate(request, fetch, env);
      if (outcome instanceof Response) return outcome;
      const { admission, headers } = outcome;
      if (server.upgrade(request, { headers, data: admission as never })) return;
      admission.abandon();
      return new Response("This is not a valid WebSocket upgrade.\n", { status: 400 });
    },
    websocket: {
      // The runtime closes with a reason that names the limit. This bounds what Bun buffers first.
      maxPayloadLength: limits.messageBytes * 2,
      // One compressor for all sockets, where one for each would take 256 KiB a connection.
      perMessageDeflate: options.compression,
      // Past this limit Bun drops messages in silence. The runtime applies backlogBytes long before.
      backpressureLimit: 2 ** 31 - 1,
      closeOnBackpressureLimit: true,
      // Bun's own pings come too late for a proxy, and its timer is coarse.
      idleTimeout: 0,
      sendPings: false,
      open: (ws) => void new BunSocket(ws, broadcast, heartbeat, limits),
      message({ data: socket }, message) {
        socket.alive = true;
        intake.message(socket, message);
      },
      ping: (ws) => ws.data.listener.pinged(),
      pong({ data: socket }) {
        socket.alive = true;
        socket.listener.pinged();
      },
      // A ping waits behind the backlog, so a reader that is working through that counts as alive.
      drain: (ws) => void (ws.data.alive = true),
      close: (ws, code, reason) => ws.data.ended(code, reason, intake),
    },
  });
  const broadcast: Broadcast = new BunBroadcast(server);
  const heartbeat = new Heartbeat(options.heartbeat);
  return {
    port: server.port!,
    close() {
      heartbeat.stop();
      return server.stop(true);
    },
  };
}

/** HTTP/1.0, which health checks still speak, needs no Host. Bun then gives a path for a URL. */
function withHost(request: Request): Request {
  if (request.headers.has("host") || !request.url.startsWith("/")) return request;
  return new Request(`http://localhost${request.url}`, request);
}

/** Middleware is shown a copy of a request that opens the fallback, and Bun has no address for a copy. */
function knowing(server: object, peer: unknown): object {
  return new Proxy(server, {
    get(_, name) {
      const member = name === "requestIP" ? () => peer : Reflect.get(server, name);
      return typeof member === "function" ? member.bind(server) : member;
    },
  });
}
