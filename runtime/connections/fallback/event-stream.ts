import type { Message } from "../../api/protocol.ts";

/** An unanswered ping, and the number of bytes that were sent up to it. */
type PendingPing = readonly [token: number, bytes: number];

const PING_BYTES = 64 * 1024;
/** Unacknowledged bytes that do not count as backlog, like those in a socket's buffers. */
const IN_FLIGHT = 16 * PING_BYTES;
const MAX_PENDING_PINGS = 1000;
const encoder = new TextEncoder();
const COMMENT = encoder.encode(":\n\n");
/** Caches the encoding, because subscribers that get the same frames share one array. */
const encoded = new WeakMap<readonly Message[], Uint8Array>();

/**
 * The server-to-client half of a fallback connection, as server-sent events. No platform reports a
 * response's backlog, so pings measure it: a pong proves that all earlier bytes were read.
 */
export class EventStream {
  readonly body: ReadableStream<Uint8Array>;
  readonly #pendingPings: PendingPing[] = [];
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #sent = 0;
  #pinged = 0;
  #read = 0;

  constructor(onDisconnect: () => void) {
    this.body = new ReadableStream({
      start: (controller) => void (this.#controller = controller),
      cancel: () => {
        this.#controller = undefined;
        onDisconnect();
      },
    });
  }

  get backlog(): number {
    return Math.max(0, this.#sent - this.#read - IN_FLIGHT);
  }

  /** `messages` are always strings, because the fallback carries only the native protocol. */
  send(messages: readonly Message[]): void {
    let bytes = encoded.get(messages);
    if (!bytes) {
      const events = (messages as string[]).map((text) =>
        `data: ${text.replaceAll("\n", "\ndata: ")}\n\n`
      );
      encoded.set(messages, bytes = encoder.encode(events.join("")));
    }
    this.#write(bytes);
    if (this.#sent - this.#pinged >= PING_BYTES) this.ping();
  }

  /** Sends a control event of the fallback itself, as opposed to a protocol frame. */
  sendControl(event: "open" | "ping" | "close", data: unknown): void {
    this.#write(encoder.encode(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`));
  }

  /** Writes an SSE comment, which the client ignores, to detect a client that has disconnected. */
  probe(): void {
    if (this.backlog === 0) this.#write(COMMENT);
  }

  ping(): void {
    const token = crypto.getRandomValues(new Uint32Array(1))[0]!;
    this.sendControl("ping", token);
    if (this.#pendingPings.push([token, this.#pinged = this.#sent]) > MAX_PENDING_PINGS) {
      this.#pendingPings.shift();
    }
  }

  pong(token: number): void {
    const index = this.#pendingPings.findIndex(([each]) => each === token);
    if (index >= 0) this.#read = this.#pendingPings.splice(0, index + 1).at(-1)![1];
  }

  /** Ends the response. If there is a backlog, aborts the response and discards the backlog. */
  end(): void {
    if (this.backlog === 0) this.#controller?.close();
    else this.#controller?.error();
    this.#controller = undefined;
  }

  #write(bytes: Uint8Array): void {
    this.#sent += bytes.length;
    this.#controller?.enqueue(bytes);
  }
}
