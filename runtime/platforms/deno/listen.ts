import type { Message } from "../../api/protocol.ts";
import { ADDRESS, answer, isUpgrade, negotiate } from "../../app/handshake.ts";
import { systemClock } from "../../base/clock.ts";
import { Close } from "../../connections/close-codes.ts";
import type { Admission, Socket, SocketListener } from "../../connections/socket.ts";
import { log } from "../../logging/log.ts";
import { Heartbeat, type Pingable } from "../process/heartbeat.ts";
import type { Listener, ListenOptions } from "../process/listener.ts";
import { closeDescriptor, setIdleTimeout, stopReading } from "./internals.ts";

const OPEN_MS = 2000;
const QUIET_MS = 20;
const MAX_CLOSE_DELAY = 500;

export class DenoSocket implements Socket, Pingable {
  graceUntil = 0;
  readonly #ws: WebSocket;
  readonly #heartbeat: Heartbeat;
  #extensionTimer: ReturnType<typeof setTimeout> | undefined;
  #listener: SocketListener | undefined;
  #slot: Set<Pingable> | undefined;
  /** Whether a message has arrived since `close` last checked. */
  #gotMessage = false;
  /** The backlog as last read. While it is above zero, each `send` checks whether it has shrunk. */
  #unsent = 0;
  #progress = true;
  #paused = false;
  #restart: (() => void) | undefined;

  constructor(ws: WebSocket, admission: Admission, heartbeat: Heartbeat) {
    this.#ws = ws;
    this.#heartbeat = heartbeat;
    ws.binaryType = "arraybuffer";
    this.#awaitOpen(admission, heartbeat);
    // Listen through `handleEvent`. Deno's `onmessage` and `onclose` take 600 bytes more a socket.
    ws.addEventListener("message", this);
    ws.addEventListener("close", this);
  }

  handleEvent(event: Event): void {
    if (event.type === "close") return this.#closed(event as CloseEvent);
    const { data } = event as MessageEvent<string | ArrayBuffer>;
    this.#gotMessage = true;
    this.#listener?.message(typeof data === "string" ? data : new Uint8Array(data));
    if (this.#paused) this.#restart = stopReading(this.#ws);
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    const restart = this.#restart;
    this.#paused = false;
    this.#restart = undefined;
    restart?.();
  }

  #closed({ code, reason, wasClean }: Pick<CloseEvent, "code" | "reason" | "wasClean">): void {
    // Deno fires close twice after an idle timeout.
    const listener = this.#listener;
    this.#listener = undefined;
    this.#slot?.delete(this);
    clearTimeout(this.#extensionTimer);
    listener?.closed(wasClean ? code : 1006, reason);
  }

  #awaitOpen(admission: Admission, heartbeat: Heartbeat): void {
    // If the client left before the upgrade, Deno fires no event at all, so time out.
    const absent = setTimeout(admission.abandon, OPEN_MS).unref();
    this.#ws.addEventListener("open", () => {
      clearTimeout(absent);
      this.#slot = heartbeat.add(this);
      this.#listener = admission.open(this);
    }, { once: true });
  }

  send(messages: readonly Message[]): void {
    const watching = this.#unsent > 0 && this.backlog() > 0;
    for (const message of messages) this.#ws.send(message as string);
    if (watching) this.#unsent = this.#ws.bufferedAmount;
  }

  backlog(): number {
    const backlog = this.#ws.bufferedAmount;
    if (backlog === 0 || backlog < this.#unsent) this.#progress = true;
    return this.#unsent = backlog;
  }

  // If a message arrives after close(), Deno resets the link, and the peer loses the last frames
  // and the close code. So this waits for a pause in what the peer sends.
  close(code: number, reason: string, waited: number = 0): void {
    if (!(this.#gotMessage || this.#paused) || waited >= MAX_CLOSE_DELAY) {
      return this.#ws.close(code, reason);
    }
    this.#gotMessage = false;
    setTimeout(() => this.close(code, reason, waited + QUIET_MS), QUIET_MS);
  }

  cut(): boolean {
    if (!closeDescriptor(this.#ws)) return false;
    // Report the close here. Deno would report a clean close, or none if the socket is paused.
    queueMicrotask(() => this.#closed({ code: 1006, reason: "", wasClean: false }));
    return true;
  }

  extendHeartbeat(ms: number): void {
    this.graceUntil = ms && systemClock.now() + ms;
    setIdleTimeout(this.#ws, idleTimeoutFor(this.#heartbeat.period + ms));
    clearTimeout(this.#extensionTimer);
    if (ms > 0) this.#extensionTimer = setTimeout(() => this.extendHeartbeat(0), ms);
  }

  // Deno sends its own pings, but waits for ever if one is stuck behind unsent data. So here a
  // socket counts as alive if its backlog is empty or shrinking.
  get alive(): boolean {
    this.backlog();
    return this.#progress;
  }

  set alive(value: boolean) {
    this.#progress = value;
  }

  ping(): void {
    this.backlog();
  }

  terminate(): void {
    this.#listener?.close(Close.tooSlow, "Nothing was read for a whole heartbeat.");
  }
}

/** Returns the idle timeout, in seconds. Deno sends a ping when half of it has passed. */
function idleTimeoutFor(heartbeat: number): number {
  return heartbeat * 2 / 1000;
}

export function listenOnDeno(options: ListenOptions): Listener {
  const { host, port, tls, fetch } = options;
  if (options.compression) {
    log.warn("Deno cannot compress WebSocket messages, so the setting compression does nothing.");
  }
  const idleTimeout = idleTimeoutFor(options.heartbeat);
  const abort = new AbortController();
  const server = Deno.serve(
    {
      hostname: host,
      port,
      ...tls,
      ...options.reusePort && { reusePort: true },
      signal: abort.signal,
      onListen() {},
    },
    async (request, info) => {
      const env = { remoteAddr: info.remoteAddr, [ADDRESS]: info.remoteAddr.hostname };
      if (!isUpgrade(request)) return answer(request, fetch, env);
      const outcome = await negotiate(request, fetch, env);
      if (outcome instanceof Response) return outcome;
      try {
        // The subprotocol goes in a header: the `protocol` option throws on "a,b" without a space.
        const { socket, response } = Deno.upgradeWebSocket(request, { idleTimeout });
        for (const [name, value] of outcome.headers) response.headers.append(name, value);
        new DenoSocket(socket, outcome.admission, heartbeat);
        return response;
      } catch {
        outcome.admission.abandon();
        return new Response("This is not a valid WebSocket upgrade.\n", { status: 400 });
      }
    },
  );
  const heartbeat = new Heartbeat(options.heartbeat);
  return {
    port: server.addr.port,
    close() {
      heartbeat.stop();
      abort.abort();
      return server.finished;
    },
  };
}
