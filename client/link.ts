import { ClientError } from "./error.ts";
import type { Frame, Welcome } from "./frames.ts";
import { State } from "./observable.ts";

export interface LinkOptions {
  /**
   * Gives the token for each attempt to connect. `stale` is true when the last one was refused or
   * is about to expire, so that a cached one will not do.
   */
  token?: (hint: { stale: boolean }) => string | undefined | Promise<string | undefined>;
  /** The wait before reconnecting doubles from `min` to `max`. By default, 250 ms to 15 s. */
  backoff?: { min: number; max: number };
  /** How long a welcome, or the answer to a heartbeat, may take. 10 s by default. */
  patience?: number;
  /** The class to connect with, if not the global one. */
  WebSocket?: new (url: string, protocol: string) => WebSocket;
}

export interface ConnectionState {
  readonly status: "connecting" | "open" | "reconnecting" | "closed";
  /** The connection's id, while it is open. */
  readonly connection?: string;
  /** Why it is not open. */
  readonly error?: ClientError;
}

interface LinkListener {
  opened(welcome: Welcome): void;
  frame(frame: Frame): void;
  text(text: string): void;
  /** `error` is given if it will not reconnect. */
  lost(code: number, error?: ClientError): void;
}

/** A connection that lasted this long was good, and the next wait starts from the shortest. */
const STEADY_MS = 3000;

/** Keeps one socket open: it connects, watches the heartbeat, and obeys close codes. */
export class Link {
  readonly state = new State<ConnectionState>({ status: "connecting" });
  readonly #url: URL;
  readonly #options: LinkOptions;
  readonly #listener: LinkListener;
  #socket: WebSocket | undefined;
  /** Counts attempts, so that a late token or an old socket's event is known as such. */
  #attempt = 0;
  #failures = 0;
  #openedAt = 0;
  #heartbeat = 0;
  #ackBytes: number | undefined;
  #received = 0;
  #acknowledged = 0;
  #heard = false;
  #stale = false;
  #waiting = false;
  /** The error that came right before a close, which says more than the close does. */
  #refusal: ClientError | undefined;
  /** There is one thing to wait for at a time: a reconnect, a welcome, a heartbeat or its answer. */
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(url: string | URL, options: LinkOptions, listener: LinkListener) {
    this.#url = new URL(url, globalThis.location?.href);
    this.#url.protocol = this.#url.protocol.replace("http", "ws");
    this.#url.hash = "";
    if (!/^wss?:$/.test(this.#url.protocol)) throw new TypeError(`${url} is not a ws or http URL.`);
    this.#options = options;
    this.#listener = listener;
    this.#watchPage("addEventListener");
    void this.#connect();
  }

  get status(): ConnectionState["status"] {
    return this.state.getSnapshot().status;
  }

  send(text: string): void {
    this.#socket!.send(text);
  }

  /** A wait that grows with `failures`, and is spread out so that clients do not come at once. */
  delay(failures: number): number {
    const { min, max } = this.#options.backoff ?? { min: 250, max: 15_000 };
    return Math.min(max, min * 2 ** failures) * (1 + Math.random()) / 2;
  }

  close(error?: ClientError): void {
    if (this.status === "closed") return;
    this.#drop();
    this.#watchPage("removeEventListener");
    this.state.update({ status: "closed", connection: undefined, error });
    this.#listener.lost(1000, error ?? new ClientError("closed", "The client was closed."));
  }

  async #connect(): Promise<void> {
    const attempt = ++this.#attempt;
    const { token: getToken, WebSocket: Socket = WebSocket } = this.#options;
    this.#waiting = false;
    this.#expectAnswer();
    try {
      const token = await getToken?.({ stale: this.#stale });
      if (attempt !== this.#attempt) return;
      const url = new URL(this.#url);
      if (token) url.searchParams.set("access_token", token);
      const socket = this.#socket = new Socket(url.href, "topicwire.v1");
      socket.onmessage = ({ data }) => {
        this.#read(data, attempt, !!token);
        if (attempt === this.#attempt && this.#ackBytes) this.#count(data);
      };
      socket.onclose = ({ code, reason }) => attempt === this.#attempt && this.#lost(code, reason);
      // Node 22 fires no close after a failed handshake.
      socket.onerror = () => attempt === this.#attempt && !this.#openedAt && this.#lost(1006);
    } catch (error) {
      if (attempt === this.#attempt) this.#lost(1006, String(error));
    }
  }

  #read(data: string, attempt: number, hadToken: boolean): void {
    let frames: Frame[] = [];
    try {
      frames = [JSON.parse(data)].flat();
    } catch {
      // It is raw text.
    }
    if (attempt !== this.#attempt) return;
    this.#heard = true;
    if (!frames[0]?.type) return this.#listener.text(data);
    for (const frame of frames) {
      if (attempt !== this.#attempt) return;
      this.#refusal = frame.type === "error" && frame.id === undefined
        ? new ClientError(frame.error.code, frame.error.message)
        : undefined;
      if (frame.type === "welcome") {
        this.#openedAt = Date.now();
        this.#heartbeat = frame.heartbeat;
        this.#ackBytes = frame.ackBytes;
        this.#received = this.#acknowledged = 0;
        this.#stale &&= !hadToken && !frame.authenticated;
        this.#rest();
        // Subscriptions are renewed before any listener of the state can send something.
        this.#listener.opened(frame);
        if (attempt !== this.#attempt) return;
        this.state.update({ status: "open", connection: frame.connection, error: undefined });
      } else if (this.#openedAt) this.#listener.frame(frame);
    }
  }

  /** Tells a server that cannot see its own backlog how much has arrived. */
  #count(data: string): void {
    this.#received += new TextEncoder().encode(data).length;
    if (this.#received - this.#acknowledged < this.#ackBytes!) return;
    this.#acknowledged = this.#received;
    this.send(`{"route":"/$ack","msg":{"bytes":${this.#received}}}`);
  }

  #lost(code: number, reason?: string): void {
    const final = code === 4403 || (code === 4401 && (this.#stale || !this.#options.token));
    const kind = { 4401: "unauthenticated", 4403: "forbidden", 4429: "rate_limited" }[code];
    const error = (kind && this.#refusal) ||
      new ClientError(kind ?? "unavailable", reason || `The connection closed (${code}).`);
    if (final) return this.close(error);
    if (this.#openedAt && Date.now() - this.#openedAt > STEADY_MS) this.#failures = 0;
    if (code === 4429) this.#failures += 4;
    this.#stale ||= code === 4401;
    this.#drop();
    this.#waiting = true;
    this.#after(this.delay(this.#failures++), () => this.#connect());
    this.#listener.lost(code);
    if (this.#waiting) this.state.update({ status: "reconnecting", connection: undefined, error });
  }

  #drop(): void {
    this.#attempt++;
    this.#openedAt = 0;
    this.#waiting = false;
    clearTimeout(this.#timer);
    this.#socket?.close(1000);
    this.#socket = this.#refusal = this.#ackBytes = undefined;
  }

  #rest(): void {
    this.#heard = false;
    this.#after(this.#heartbeat, () => this.#heard ? this.#rest() : this.#probe());
  }

  #probe(): void {
    this.send(`{"route":"/$ping"}`);
    this.#expectAnswer();
  }

  #expectAnswer(): void {
    this.#heard = false;
    this.#after(this.#options.patience ?? 10_000, () => {
      if (this.#heard && this.#openedAt) this.#rest();
      else this.#lost(1006, "The server did not answer.");
    });
  }

  #after(ms: number, run: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(run, ms);
  }

  readonly #wake = (): void => {
    if (this.#waiting) void this.#connect();
    else if (this.#openedAt) this.#probe();
  };

  #watchPage(method: "addEventListener" | "removeEventListener"): void {
    globalThis[method]?.("online", this.#wake);
    globalThis.document?.[method]("visibilitychange", this.#wake);
  }
}
