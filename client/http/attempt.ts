import type { Channel } from "../reconnecting-socket.ts";
import { HttpSocket, post } from "./socket.ts";

const downAtLastAttempt = new Set<string>();
/** Servers last reached over HTTP. A long wait for a WebSocket to them is probably wasted. */
const blocked = new Set<string>();

/** One attempt to connect. Uses a WebSocket if one opens, and otherwise falls back to HTTP. */
export class Attempt implements Channel {
  onmessage: Channel["onmessage"] = null;
  onclose: ((event: CloseEvent) => unknown) | null = null;
  onerror: Channel["onerror"] = null;

  readonly #open: () => WebSocket;
  readonly #server: string;
  readonly #stop = new AbortController();
  #trying: WebSocket | undefined;
  #chosen: Pick<Channel, "close"> & { send(text: string): void } | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(open: () => WebSocket, url: URL, protocols: string[], patience: number) {
    this.#open = open;
    const href = url.href.replace("ws", "http");
    this.#server = href.split("?")[0]!;
    this.#choose(href, protocols, patience).catch(() => {
      if (this.#isOver) return;
      if (blocked.has(this.#server)) this.#giveUpWebSocket();
      else downAtLastAttempt.add(this.#server);
      // The HTTP probe failed, but a WebSocket that is still connecting may yet open.
      const slow = this.#trying?.readyState === 0 && this.#trying;
      if (slow) slow.onerror = slow.onclose = () => this.#chosen ?? this.#closed(1006, "");
      else this.#closed(1006, "");
    });
  }

  send(text: string): void {
    this.#chosen?.send(text);
  }

  close(code?: number): void {
    clearTimeout(this.#timer);
    this.#stop.abort();
    (this.#chosen ?? this.#trying)?.close(code);
  }

  get #isOver(): boolean {
    return this.#chosen !== undefined || this.#stop.signal.aborted;
  }

  /** Tries a WebSocket, probes HTTP, then tries a WebSocket again in case the server was down. */
  async #choose(href: string, protocols: string[], patience: number): Promise<void> {
    // Wait longer after an outage: browsers delay WebSockets after failures, as if blocked.
    const wait = downAtLastAttempt.delete(this.#server) ? 2 * patience : patience / 4;
    await this.#tryWebSocket(wait);
    if (this.#isOver) return;
    const began = Date.now();
    const { status } = await post(href, "probe", { signal: this.#stop.signal });
    if (status !== 204) throw new Error("The server has no fallback, or is down.");
    if (!this.#isOver) await this.#tryWebSocket(Math.max(wait, 3 * (Date.now() - began)));
    if (this.#isOver) return;
    this.#giveUpWebSocket();
    blocked.add(this.#server);
    this.#chosen = new HttpSocket(href, protocols, patience, {
      message: (data) => this.#message(data),
      closed: (code, reason) => this.#closed(code, reason),
    });
  }

  /** Resolves when the socket opens or fails, or after `ms`. The socket may still open later. */
  #tryWebSocket(ms: number): Promise<void> {
    this.#giveUpWebSocket();
    return new Promise<void>((resolve) => {
      const socket = this.#trying = this.#open();
      this.#timer = setTimeout(resolve, ms);
      socket.onerror = socket.onclose = () => resolve();
      socket.onopen = () => {
        blocked.delete(this.#server);
        this.#chosen = socket;
        socket.onmessage = ({ data }) => this.#message(data);
        socket.onclose = ({ code, reason }) => this.#closed(code, reason);
        resolve();
      };
      // Ignore errors: a page's security policy can make the WebSocket constructor throw.
    }).catch(() => {}).finally(() => clearTimeout(this.#timer));
  }

  #giveUpWebSocket(): void {
    if (!this.#trying) return;
    this.#trying.onopen = null;
    this.#trying.close();
    this.#trying = undefined;
  }

  #message(data: string): void {
    this.onmessage?.call(this as never, { data } as MessageEvent);
  }

  #closed(code: number, reason: string): void {
    this.onclose?.({ code, reason } as CloseEvent);
  }
}
