import type { ServerWebSocket } from "bun";
import type { Message } from "../../api/protocol.ts";
import { offeredSubprotocols } from "../../app/fallback-request.ts";
import { ADDRESS, answer, isUpgrade, negotiate } from "../../app/handshake.ts";
import { systemClock } from "../../base/clock.ts";
import { Close } from "../../connections/close-codes.ts";
import type { Admission, Broadcast, Socket, SocketListener } from "../../connections/socket.ts";
import { Heartbeat, type Pingable } from "../process/heartbeat.ts";
import type { Listener, ListenOptions } from "../process/listener.ts";
import { BunBroadcast, sendOnBun } from "./broadcast.ts";
import { Intake } from "./intake.ts";
import { PausableReceiver } from "./pausable-receiver.ts";

/** The most bytes that Bun reads from a socket at once. */
const MAX_READ = 512 * 1024;

/** A paused socket may hold this many times `queuedBytes`, because Bun may have read a burst. */
const HELD_QUEUES = 4;

class BunSocket extends PausableReceiver implements Socket, Pingable {
  readonly ws: ServerWebSocket<BunSocket>;
  readonly listener: SocketListener;
  readonly broadcast: Broadcast;
  alive = true;
  graceUntil = 0;
  readonly #slot: Set<Pingable>;
  readonly #limits: ListenOptions["limits"];

  /** Replaces `ws.data`, which is the `Admission` until the socket opens, with this object. */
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
    // Older versions of Bun cannot pause a socket, so holding messages would use unbounded memory.
    if (!this.ws.pause) return;
    this.hold();
    this.ws.pause();
  }

  /** Closes a socket that holds too much. One read of compressed data can inflate to a gigabyte. */
  protected checkHeldLength(length: number): void {
    const { queuedBytes, messageBytes } = this.#limits;
    if (length <= Math.max(queuedBytes * HELD_QUEUES, MAX_READ + 2 * messageBytes)) return;
    this.listener.closeForLimit("queuedBytes", Close.tooFast);
  }

  resume(): void {
    if (this.release()) this.#read();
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
    this.graceUntil = ms && systemClock.now() + ms;
  }

  ping(): void {
    this.ws.ping();
  }

  terminate(): void {
    // Spare a paused socket, because its pong may be waiting unread.
    if (!this.ws.isPaused) this.ws.terminate();
  }

  ended(code: number, reason: string, intake: Intake): void {
    this.#slot.delete(this);
    // Bun reports an oversized message as 1006, although the client was sent 1009.
    const tooLarge = code === 1006 && /too big/i.test(reason);
    // Defer the report: Bun calls this from inside close() and send(), which are not re-entrant.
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
    // Outlast a load balancer's idle timeout, or it could send a request on a closing connection.
    idleTimeout: 255,
    async fetch(request, server) {
      // Turn the idle timeout off, or Bun would apply it to a slow route or a pause in a stream. An
      // ordinary request with a body keeps the timeout, which ends a stalled upload.
      const [opens, peer] = [offeredSubprotocols(request) !== undefined, server.requestIP(request)];
      if (!request.body || opens) server.timeout(request, 0);
      const env = { server: opens ? withPeer(server, peer) : server, [ADDRESS]: peer?.address };
      if (!isUpgrade(request)) return answer(withHost(request), fetch, env);
      const outcome = await negotiate(request, fetch, env);
      if (outcome instanceof Response) return outcome;
      const { admission, headers } = outcome;
      if (server.upgrade(request, { headers, data: admission as never })) return;
      admission.abandon();
      return new Response("This is not a valid WebSocket upgrade.\n", { status: 400 });
    },
    websocket: {
      // Leave room, so that Topicwire's own check comes first and names the limit when it closes.
      maxPayloadLength: limits.messageBytes * 2,
      // `true` shares one compressor. One for each socket would take 256 KiB a connection.
      perMessageDeflate: options.compression,
      // Bun silently drops messages past this limit. Topicwire enforces backlogBytes long before.
      backpressureLimit: 2 ** 31 - 1,
      closeOnBackpressureLimit: true,
      // `Heartbeat` pings instead. Bun's pings come too late for a proxy, and its timer is coarse.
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
      // A ping queues behind unsent data, so a client that is still reading counts as alive.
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

/** Makes the URL absolute. Bun has only a path for an HTTP/1.0 health check that sends no Host. */
function withHost(request: Request): Request {
  if (request.headers.has("host") || !request.url.startsWith("/")) return request;
  return new Request(`http://localhost${request.url}`, request);
}

/** Fixes `requestIP` to `peer`. Middleware sees a copy of a fallback request, unknown to Bun. */
function withPeer(server: object, peer: unknown): object {
  return new Proxy(server, {
    get(_, name) {
      const member = name === "requestIP" ? () => peer : Reflect.get(server, name);
      return typeof member === "function" ? member.bind(server) : member;
    },
  });
}
