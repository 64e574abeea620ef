import { readBytes } from "./bytes.ts";
import { ClientError } from "./error.ts";
import type { Frame, Welcome } from "./frames.ts";
import { State } from "./observable.ts";
import { protocolsOf } from "./protocols.ts";

export interface SocketOptions {
  /**
   * Gives the token for each attempt to connect. `stale` is true when the last one was refused or
   * is about to expire, so that a cached one will not do.
   */
  token?: (hint: { stale: boolean }) => string | undefined | Promise<string | undefined>;
  /** The wait before reconnecting doubles from `min` to `max`. By default, 250 ms to 15 s. */
  backoff?: { min: number; max: number };
  /** How long it waits for the server before it drops the link. 10 s, and more for a large message. */
  patience?: number;
  /** Lets a `Uint8Array` anywhere in a message arrive as one, in both directions. */
  bytes?: boolean;
  /** Opens no socket until the client is first used, so that a server render may import it. */
  lazy?: boolean;
  /** What to connect with where WebSockets are blocked: `http`, from `topicwire/client/http`. */
  fallback?: Fallback;
  /** The class to connect with, if not the global one. */
  WebSocket?: new (url: string, protocols: string[]) => WebSocket;
}

/** As much of a WebSocket as a link uses. */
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
  /** Why it is not open. */
  readonly error?: ClientError;
}

type SignIn = "undecided" | "accepted" | "refused";

interface SocketListener {
  opened(welcome: Welcome): void;
  frame(frame: Frame): void;
  text(text: string): void;
  /** `error` is given if it will not reconnect. */
  lost(code: number, error?: ClientError): void;
}

/** A connection that lasted this long was good, and the next wait starts from the shortest. */
const STEADY_MS = 3000;
/** A link that carries less is taken for dead. The server reckons with the same. */
const BYTES_PER_MS = 8;

/** Keeps one socket open: it connects, watches the heartbeat, and obeys close codes. */
export class ReconnectingSocket {
  readonly state = new State<ConnectionState>({ status: "connecting" });
  /** Bytes, on this socket. */
  sent = 0;
  readonly #given: string | URL;
  /** Absent until it has started. */
  #url: URL | undefined;
  readonly #options: SocketOptions;
  readonly #listener: SocketListener;
  #socket: Channel | undefined;
  /** Counts attempts, so that a late token or an old socket's event is known as such. */
  #attempt = 0;
  #failures = 0;
  #openedAt = 0;
  #heartbeat = 0;
  #ackBytes: number | undefined;
  #received = 0;
  #acknowledged = 0;
  /** How many of the bytes sent are known to have arrived, and how many came before the last ping. */
  #arrived = 0;
  #pinged = 0;
  /** What has come since the server was last told that the link is alive, and when that was. */
  #unmentioned = 0;
  #mentionedAt = 0;
  /** The bytes of a large message that is on its way here. */
  #coming = 0;
  #plea: ReturnType<typeof setTimeout> | undefined;
  #heard = false;
  /** How this connection's latest sign-in has gone. */
  #signIn: SignIn | undefined;
  #stale = false;
  #waiting = false;
  /** The error that came right before a close, which says more than the close does. */
  #refusal: ClientError | undefined;
  /** There is one thing to wait for at a time: a reconnect, a welcome, a heartbeat or its answer. */
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(url: string | URL, options: SocketOptions, listener: SocketListener) {
    this.#given = url;
    this.#options = options;
    this.#listener = listener;
    if (!options.lazy) this.start();
  }

  start(): void {
    if (this.#url || this.status === "closed") return;
    const url = new URL(this.#given, globalThis.location?.href);
    url.protocol = url.protocol.replace("http", "ws");
    url.hash = "";
    if (!/^wss?:$/.test(url.protocol)) {
      throw new TypeError(`${this.#given} is not a ws or http URL.`);
    }
    this.#url = url;
    this.#watchPage("addEventListener");
    void this.#connect();
  }

  get status(): ConnectionState["status"] {
    return this.state.getSnapshot().status;
  }

  send(text: string, bytes: number = text.length): void {
    // The server's heartbeat would wait behind it, and the server would give up.
    if (bytes > this.#heartbeat * BYTES_PER_MS / 2) this.#ack({ underWay: bytes });
    this.#socket!.send(text);
    this.sent += bytes;
  }

  /** An answer has shown that the server has this many bytes. */
  arrived(bytes: number): void {
    this.#arrived = Math.max(this.#arrived, bytes);
  }

  signIn(outcome: SignIn): void {
    this.#signIn = outcome;
    if (outcome === "accepted") this.#stale = false;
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
    const { token: getToken, bytes, fallback, WebSocket: Socket = WebSocket } = this.#options;
    this.#waiting = false;
    this.#expectAnswer();
    try {
      // An error must not come before the client has been put together.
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
      const hasBytes = this.#options.bytes && data.includes(`$binary"`);
      frames = [JSON.parse(data, hasBytes ? readBytes : undefined)].flat();
    } catch {
      // It is raw text.
    }
    if (attempt !== this.#attempt) return;
    this.#heard = true;
    if (this.#coming) this.#cameAtLast();
    if (this.#openedAt) this.#showLife(data.length);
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
          this.sent =
          this.#arrived =
            0;
        this.#signIn = frame.authenticated ? "accepted" : undefined;
        this.#stale &&= !hadToken && !frame.authenticated;
        this.#rest();
        // Subscriptions are renewed before any listener of the state can send something.
        this.#listener.opened(frame);
        if (attempt !== this.#attempt) return;
        this.state.update({ status: "open", connection: frame.connection, error: undefined });
      } else if (frame.type === "notice") this.#awaitLarge(frame.bytes);
      else if (frame.type === "pong") this.arrived(this.#pinged);
      else if (this.#openedAt) this.#listener.frame(frame);
    }
  }

  #awaitLarge(bytes: number): void {
    this.#coming = bytes;
    this.#after(this.patience + bytes / BYTES_PER_MS, () => this.#giveUp());
    this.#plea = setTimeout(() => {
      this.#plea = undefined;
      this.#ack({ coming: bytes });
    }, this.#heartbeat / 4);
  }

  #cameAtLast(): void {
    if (!this.#plea) this.#ack({ coming: 0 });
    clearTimeout(this.#plea);
    this.#coming = 0;
    this.#rest();
  }

  /** The server's heartbeat may be waiting behind all that is arriving. */
  #showLife(length: number): void {
    const quarter = this.#heartbeat / 4;
    this.#unmentioned += length;
    if (this.#unmentioned < quarter * BYTES_PER_MS) return;
    this.#unmentioned = 0;
    if (Date.now() - this.#mentionedAt < quarter) return;
    this.#mentionedAt = Date.now();
    this.#ack({});
  }

  #ack(msg: object): void {
    this.#socket!.send(JSON.stringify({ route: "/$ack", msg }));
  }

  /** Tells a server that cannot see its own backlog how much has arrived. */
  #count(data: string): void {
    this.#received += new TextEncoder().encode(data).length;
    if (this.#received - this.#acknowledged < this.#ackBytes!) return;
    this.#acknowledged = this.#received;
    this.send(`{"route":"/$ack","msg":{"bytes":${this.#received}}}`);
  }

  #lost(code: number, reason?: string): void {
    const signIn = this.#signIn;
    // Time ran out, for the credentials or for a sign-in, and nothing was refused.
    const lapsed = this.#openedAt && signIn !== "refused" &&
      (reason === "The credentials have expired." ||
        (signIn === "undecided" && /access_token/.test(reason!)));
    // Without `token`, a cookie may have been renewed, or `onOpen` may sign in again.
    const mayRenew = lapsed || (!this.#stale && (this.#options.token || signIn));
    const final = code === 4403 || (code === 4401 && !mayRenew);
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
    this.#coming = 0;
    clearTimeout(this.#timer);
    clearTimeout(this.#plea);
    this.#socket?.close(1000);
    this.#socket = this.#refusal = this.#ackBytes = undefined;
  }

  #rest(): void {
    this.#heard = false;
    this.#after(this.#heartbeat, () => {
      // Until a pong, all that was sent without an answer counts as under way.
      const unconfirmed = this.sent - this.#arrived > this.patience * BYTES_PER_MS;
      if (this.#heard && !unconfirmed) this.#rest();
      else this.#probe();
    });
  }

  #probe(): void {
    this.send(`{"route":"/$ping"}`);
    this.#pinged = this.sent;
    this.#expectAnswer((this.sent - this.#arrived) / BYTES_PER_MS);
  }

  #expectAnswer(longer: number = 0): void {
    this.#heard = false;
    this.#after(this.patience, () => {
      if (this.#heard && this.#openedAt) this.#rest();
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
    else if (this.#openedAt && !this.#coming) this.#probe();
  };

  #watchPage(method: "addEventListener" | "removeEventListener"): void {
    globalThis[method]?.("online", this.#wake);
    globalThis.document?.[method]("visibilitychange", this.#wake);
  }
}
