import { readBytes } from "./bytes.ts";
import { ClientError } from "./error.ts";
import type { Frame, Welcome } from "./frames.ts";
import { State } from "./observable.ts";
import { protocolsOf } from "./protocols.ts";

export interface SocketOptions {
  /**
   * Returns the token for each attempt to connect. `stale` is true if the last token was refused or
   * is about to expire, so a cached token must not be reused.
   */
  token?: (hint: { stale: boolean }) => string | undefined | Promise<string | undefined>;
  /** The wait before reconnecting doubles from `min` to `max`. By default, 250 ms to 15 s. */
  backoff?: { min: number; max: number };
  /** How long to wait for a silent server before reconnecting. 10 s, more for a large message. */
  patience?: number;
  /** Lets messages contain a `Uint8Array` at any depth, in both directions. */
  bytes?: boolean;
  /** Opens no socket until the client is first used, so that a server render may import it. */
  lazy?: boolean;
  /** What to connect with where WebSockets are blocked: `http`, from `topicwire/client/http`. */
  fallback?: Fallback;
  /** The WebSocket class to use instead of the global one. */
  WebSocket?: new (url: string, protocols: string[]) => WebSocket;
}

/** The part of a WebSocket that the client uses. */
export type Channel = Pick<WebSocket, "send" | "close" | "onmessage" | "onclose" | "onerror">;

/** Makes one attempt to connect. `open` opens a WebSocket. */
export type Fallback = (
  open: () => WebSocket,
  url: URL,
  protocols: string[],
  patience: number,
) => Channel;

export interface ConnectionState {
  readonly status: "connecting" | "open" | "reconnecting" | "closed";
  /** The connection's id, while it is open. */
  readonly connection?: string;
  /** Why the connection is not open. */
  readonly error?: ClientError;
}

type SignIn = "undecided" | "accepted" | "refused";

interface SocketListener {
  opened(welcome: Welcome): void;
  frame(frame: Frame): void;
  text(text: string): void;
  /** `error` is set if the socket is closed permanently, and will not reconnect. */
  lost(code: number, error?: ClientError): void;
}

/** A connection that lasts this long resets the reconnect backoff. */
const STABLE_MS = 3000;
/** A connection slower than this is treated as dead. The server uses the same figure. */
const MIN_BYTES_PER_MS = 8;

/** Keeps one socket open: it connects, watches the heartbeat, and obeys close codes. */
export class ReconnectingSocket {
  readonly state = new State<ConnectionState>({ status: "connecting" });
  sentBytes = 0;
  readonly #givenUrl: string | URL;
  #url: URL | undefined;
  readonly #options: SocketOptions;
  readonly #listener: SocketListener;
  #socket: Channel | undefined;
  /** Numbers the connection attempts, so that an earlier attempt's token or events are ignored. */
  #attempt = 0;
  #failures = 0;
  #openedAt = 0;
  #heartbeat = 0;
  #ackBytes: number | undefined;
  #received = 0;
  #acknowledged = 0;
  /** How many of the bytes sent are known to have reached the server. */
  #confirmed = 0;
  #bytesBeforePing = 0;
  #bytesSinceKeepAlive = 0;
  #keepAliveAt = 0;
  /** The size of the large message that the server has announced, or 0 if none is expected. */
  #comingBytes = 0;
  #comingTimer: ReturnType<typeof setTimeout> | undefined;
  #hasReceived = false;
  #signIn: SignIn | undefined;
  #stale = false;
  #waiting = false;
  /** The error frame just before a close, which has more detail than the close reason. */
  #refusal: ClientError | undefined;
  /** One timer serves for the reconnect, the welcome, the heartbeat and the pong, in turn. */
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(url: string | URL, options: SocketOptions, listener: SocketListener) {
    this.#givenUrl = url;
    this.#options = options;
    this.#listener = listener;
    if (!options.lazy) this.start();
  }

  start(): void {
    if (this.#url || this.status === "closed") return;
    const url = new URL(this.#givenUrl, globalThis.location?.href);
    url.protocol = url.protocol.replace("http", "ws");
    url.hash = "";
    if (!/^wss?:$/.test(url.protocol)) {
      throw new TypeError(`${this.#givenUrl} is not a ws or http URL.`);
    }
    this.#url = url;
    this.#watchPage("addEventListener");
    void this.#connect();
  }

  get status(): ConnectionState["status"] {
    return this.state.getSnapshot().status;
  }

  send(text: string, bytes: number = text.length): void {
    // Announce a large message. It delays our heartbeat reply, and the server would disconnect.
    if (bytes > this.#heartbeat * MIN_BYTES_PER_MS / 2) this.#ack({ underWay: bytes });
    this.#socket!.send(text);
    this.sentBytes += bytes;
  }

  confirmBytes(bytes: number): void {
    this.#confirmed = Math.max(this.#confirmed, bytes);
  }

  signIn(outcome: SignIn): void {
    this.#signIn = outcome;
    if (outcome === "accepted") this.#stale = false;
  }

  /** Exponential backoff, with jitter so that clients do not all retry at once. */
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
    const { token: getToken, bytes, fallback, WebSocket: Socket = WebSocket } = this.#options;
    this.#waiting = false;
    this.#expectAnswer();
    try {
      // The wrapper defers a synchronous throw until `connect()` has finished building the client.
      const token = await (async () => await getToken?.({ stale: this.#stale }))();
      if (attempt !== this.#attempt) return;
      const url = new URL(this.#url!);
      const protocols = protocolsOf(bytes, token);
      const open = (): WebSocket => {
        try {
          return new Socket(url.href, protocols);
        } catch (error) {
          const cause = token ? String(error).replaceAll(protocols.at(-1)!, "[token]") : error;
          throw new TypeError(`WebSocket refused the URL or the list of subprotocols: ${cause}`);
        }
      };
      const socket = this.#socket = fallback?.(open, url, protocols, this.patience) ?? open();
      socket.onmessage = ({ data }) => {
        this.#read(data, attempt, !!token);
        if (attempt === this.#attempt && this.#ackBytes) this.#ackReceived(data);
      };
      socket.onclose = ({ code, reason }) => attempt === this.#attempt && this.#lost(code, reason);
      // Node 22 fires `error` but no `close` after a failed handshake.
      socket.onerror = () => attempt === this.#attempt && !this.#openedAt && this.#lost(1006);
    } catch (error) {
      if (attempt === this.#attempt) this.#lost(1006, String(error));
    }
  }

  #read(data: string, attempt: number, hadToken: boolean): void {
    let frames: Frame[] = [];
    try {
      const hasBytes = this.#options.bytes && data.includes(`$binary"`);
      frames = [JSON.parse(data, hasBytes ? readBytes : undefined)].flat();
    } catch {
      // Not JSON, so the message is passed on as raw text below.
    }
    if (attempt !== this.#attempt) return;
    this.#hasReceived = true;
    if (this.#comingBytes) this.#largeArrived();
    if (this.#openedAt) this.#keepAlive(data.length);
    if (!frames[0]?.type) return this.#listener.text(data);
    const state = frames.filter((each) => each.type === "state" && !each.ahead).length;
    if (state) this.#ack({ state });
    for (const frame of frames) {
      if (attempt !== this.#attempt) return;
      this.#refusal = frame.type === "error" && frame.id === undefined
        ? new ClientError(frame.error.code, frame.error.message)
        : undefined;
      if (frame.type === "welcome") {
        if (this.#options.bytes && !frame.bytes) {
          return this.close(new ClientError("unsupported", "The server did not agree to bytes."));
        }
        this.#openedAt = Date.now();
        this.#heartbeat = frame.heartbeat;
        this.#ackBytes = frame.ackBytes;
        this.#received =
          this.#acknowledged =
          this.sentBytes =
          this.#confirmed =
            0;
        this.#signIn = frame.authenticated ? "accepted" : undefined;
        this.#stale &&= !hadToken && !frame.authenticated;
        this.#awaitHeartbeat();
        // Notify the client first, so that it resubscribes before a state listener can send.
        this.#listener.opened(frame);
        if (attempt !== this.#attempt) return;
        this.state.update({ status: "open", connection: frame.connection, error: undefined });
      } else if (frame.type === "notice") this.#awaitLarge(frame.bytes);
      else if (frame.type === "pong") this.confirmBytes(this.#bytesBeforePing);
      else if (this.#openedAt) this.#listener.frame(frame);
    }
  }

  #awaitLarge(bytes: number): void {
    this.#comingBytes = bytes;
    this.#after(this.patience + bytes / MIN_BYTES_PER_MS, () => this.#giveUp());
    this.#comingTimer = setTimeout(() => {
      this.#comingTimer = undefined;
      this.#ack({ coming: bytes });
    }, this.#heartbeat / 4);
  }

  #largeArrived(): void {
    if (!this.#comingTimer) this.#ack({ coming: 0 });
    clearTimeout(this.#comingTimer);
    this.#comingBytes = 0;
    this.#awaitHeartbeat();
  }

  /** Sends an occasional ack during heavy traffic, which may be delaying the server's pings. */
  #keepAlive(length: number): void {
    const quarter = this.#heartbeat / 4;
    this.#bytesSinceKeepAlive += length;
    if (this.#bytesSinceKeepAlive < quarter * MIN_BYTES_PER_MS) return;
    this.#bytesSinceKeepAlive = 0;
    if (Date.now() - this.#keepAliveAt < quarter) return;
    this.#keepAliveAt = Date.now();
    this.#ack({});
  }

  #ack(msg: object): void {
    this.#socket!.send(JSON.stringify({ route: "/$ack", msg }));
  }

  /** Acknowledges received bytes, for a server that cannot measure its own send buffer. */
  #ackReceived(data: string): void {
    this.#received += new TextEncoder().encode(data).length;
    if (this.#received - this.#acknowledged < this.#ackBytes!) return;
    this.#acknowledged = this.#received;
    this.send(`{"route":"/$ack","msg":{"bytes":${this.#received}}}`);
  }

  #lost(code: number, reason?: string): void {
    const signIn = this.#signIn;
    // The credentials expired or the sign-in timed out. The server did not reject anything.
    const expired = this.#openedAt && signIn !== "refused" &&
      (reason === "The credentials have expired." ||
        (signIn === "undecided" && /access_token/.test(reason!)));
    // Even without `token`, a retry may work: a cookie may be new, or `onOpen` may sign in.
    const mayRenew = expired || (!this.#stale && (this.#options.token || signIn));
    const final = code === 4403 || (code === 4401 && !mayRenew);
    const kind = { 4401: "unauthenticated", 4403: "forbidden", 4429: "rate_limited" }[code];
    const error = (kind && this.#refusal) ||
      new ClientError(kind ?? "unavailable", reason || `The connection closed (${code}).`);
    if (final) return this.close(error);
    if (this.#openedAt && Date.now() - this.#openedAt > STABLE_MS) this.#failures = 0;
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
    this.#comingBytes = 0;
    clearTimeout(this.#timer);
    clearTimeout(this.#comingTimer);
    this.#socket?.close(1000);
    this.#socket = this.#refusal = this.#ackBytes = undefined;
  }

  #awaitHeartbeat(): void {
    this.#hasReceived = false;
    this.#after(this.#heartbeat, () => {
      // Ping if many bytes are unconfirmed, since each one lengthens the wait for a pong.
      const unconfirmed = this.sentBytes - this.#confirmed > this.patience * MIN_BYTES_PER_MS;
      if (this.#hasReceived && !unconfirmed) this.#awaitHeartbeat();
      else this.#ping();
    });
  }

  #ping(): void {
    this.send(`{"route":"/$ping"}`);
    this.#bytesBeforePing = this.sentBytes;
    this.#expectAnswer((this.sentBytes - this.#confirmed) / MIN_BYTES_PER_MS);
  }

  #expectAnswer(longer: number = 0): void {
    this.#hasReceived = false;
    this.#after(this.patience, () => {
      if (this.#hasReceived && this.#openedAt) this.#awaitHeartbeat();
      else if (longer > this.patience / 4) this.#expectAnswer(longer - this.patience);
      else this.#giveUp();
    });
  }

  #giveUp(): void {
    this.#lost(1006, "The server did not answer.");
  }

  get patience(): number {
    return this.#options.patience ?? 10_000;
  }

  #after(ms: number, run: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(run, ms);
  }

  readonly #wake = (): void => {
    if (this.#waiting) void this.#connect();
    else if (this.#openedAt && !this.#comingBytes) this.#ping();
  };

  #watchPage(method: "addEventListener" | "removeEventListener"): void {
    globalThis[method]?.("online", this.#wake);
    globalThis.document?.[method]("visibilitychange", this.#wake);
  }
}
