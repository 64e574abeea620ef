import { Buffer } from "node:buffer";
import type { Server, ServerWebSocket } from "bun";
import type { Message } from "../protocols/protocol.ts";
import { Heartbeat, type Pulse } from "./heartbeat.ts";
import { Intake } from "./intake.ts";
import {
  ADDRESS,
  type Admission,
  isUpgrade,
  type Listener,
  type ListenOptions,
  negotiate,
  type Socket,
  type SocketListener,
} from "./platform.ts";

/** From this many bytes on, converting text to UTF-8 costs more than joining and leaving a topic. */
const WORTH_PUBLISHING = 2048;

class BunSocket implements Socket, Pulse {
  #ws!: ServerWebSocket<BunSocket>;
  alive = true;
  listener!: SocketListener;
  readonly #server: Server<BunSocket>;
  #admission: Admission | undefined;
  #slot!: Set<Pulse>;

  constructor(server: Server<BunSocket>, admission: Admission) {
    this.#server = server;
    this.#admission = admission;
  }

  opened(ws: ServerWebSocket<BunSocket>, heartbeat: Heartbeat): void {
    this.#ws = ws;
    this.#slot = heartbeat.add(this);
    this.listener = this.#admission!.open(this);
    this.#admission = undefined;
  }

  send(messages: readonly Message[]): void {
    if (messages.length === 1) this.#ws.send(messages[0]!);
    else this.#sendCorked(messages);
  }

  #sendCorked(messages: readonly Message[]): void {
    this.#ws.cork((ws) => messages.forEach((message) => ws.send(message)));
  }

  // Bun converts text that is not ASCII for each `send`, but only once for a `publish`.
  broadcastFor(messages: readonly Message[]): ((sockets: readonly Socket[]) => void) | undefined {
    let wide = 0;
    for (const message of messages) {
      if (typeof message !== "string") continue;
      const bytes = Buffer.byteLength(message);
      if (bytes > message.length) wide += bytes;
    }
    return wide < WORTH_PUBLISHING ? undefined : this.#publish.bind(this, messages);
  }

  #publish(messages: readonly Message[], sockets: readonly Socket[]): void {
    const members: ServerWebSocket<BunSocket>[] = [];
    for (const socket of sockets) {
      if (#server in socket && socket.#server === this.#server) members.push(socket.#ws);
      else socket.send(messages);
    }
    for (const ws of members) {
      // In older versions of Bun, a socket that leaves its last topic loses what was just published.
      ws.subscribe("topicwire:always");
      ws.subscribe("topicwire:now");
    }
    for (const message of messages) this.#server.publish("topicwire:now", message);
    for (const ws of members) ws.unsubscribe("topicwire:now");
  }

  backlog(): number {
    return this.#ws.getBufferedAmount();
  }

  close(code: number, reason: string): void {
    // A stalled peer gets a few seconds to read its backlog, and then Bun drops the socket.
    this.#ws.close(code, reason);
  }

  ping(): void {
    this.#ws.ping();
  }

  terminate(): void {
    this.#ws.terminate();
  }

  closed(code: number, reason: string, intake: Intake): void {
    this.#slot.delete(this);
    // Bun reports an oversized message as 1006, although the client was sent 1009.
    const tooLarge = code === 1006 && /too big/i.test(reason);
    // Bun calls this from inside close() and send(), where the runtime is not ready for it.
    intake.closed(this.listener, tooLarge ? 1009 : code, reason);
  }
}

export function listenOnBun(options: ListenOptions): Listener {
  const { host, port, tls, fetch } = options;
  const intake = new Intake();
  const server = Bun.serve<BunSocket>({
    hostname: host,
    port,
    tls,
    development: false,
    reusePort: options.reusePort,
    async fetch(request, server) {
      const env = { server, [ADDRESS]: server.requestIP(request)?.address };
      if (!isUpgrade(request)) return fetch(request, env);
      const outcome = await negotiate(request, fetch, env);
      if (outcome instanceof Response) return outcome;
      const { admission, headers } = outcome;
      if (server.upgrade(request, { headers, data: new BunSocket(server, admission) })) return;
      admission.abandon();
      return new Response("This is not a valid WebSocket upgrade.\n", { status: 400 });
    },
    websocket: {
      // The runtime closes with a reason that names the limit. This bounds what Bun buffers first.
      maxPayloadLength: options.messageBytes * 2,
      // Past this limit Bun drops messages in silence. The runtime applies backlogBytes long before.
      backpressureLimit: 2 ** 31 - 1,
      closeOnBackpressureLimit: true,
      // Bun's own pings come too late for a proxy, and its timer is coarse.
      idleTimeout: 0,
      sendPings: false,
      open: (ws) => ws.data.opened(ws, heartbeat),
      message({ data: socket }, message) {
        socket.alive = true;
        intake.message(socket.listener, message);
      },
      pong: (ws) => void (ws.data.alive = true),
      // A ping waits behind the backlog, so a reader that is working through that counts as alive.
      drain: (ws) => void (ws.data.alive = true),
      close: (ws, code, reason) => ws.data.closed(code, reason, intake),
    },
  });
  const heartbeat = new Heartbeat(options.heartbeat);
  return {
    port: server.port!,
    close() {
      heartbeat.stop();
      return server.stop(true);
    },
  };
}
