import type { Message } from "../../api/protocol.ts";

/** A ping that has yet to be answered, and how many bytes went before it. */
type Mark = readonly [token: number, bytes: number];

const PING_BYTES = 64 * 1024;
/** What may be on its way without counting as a backlog, as in the buffers of a socket. */
const IN_FLIGHT = 16 * PING_BYTES;
const MAX_MARKS = 1000;
const encoder = new TextEncoder();
const COMMENT = encoder.encode(":\n\n");
/** Subscribers that are sent the same frames are given the same array. */
const encoded = new WeakMap<readonly Message[], Uint8Array>();

/**
 * A connection's way down, as server-sent events. No platform says how much of a response has left.
 * So pings stand between the messages, and a client that answers one has read all that came before.
 */
export class EventStream {
  readonly body: ReadableStream<Uint8Array>;
  readonly #marks: Mark[] = [];
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #sent = 0;
  #pinged = 0;
  #read = 0;

  /** `left` is called if the client hangs up. */
  constructor(left: () => void) {
    this.body = new ReadableStream({
      start: (controller) => void (this.#controller = controller),
      cancel: () => {
        this.#controller = undefined;
        left();
      },
    });
  }

  get backlog(): number {
    return Math.max(0, this.#sent - this.#read - IN_FLIGHT);
  }

  /** The native protocol's messages are text. */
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

  /** Sends one of the transport's own events. */
  tell(event: "open" | "ping" | "close", data: unknown): void {
    this.#write(encoder.encode(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`));
  }

  /** Sends a comment, which the client ignores. */
  nudge(): void {
    if (this.backlog === 0) this.#write(COMMENT);
  }

  ping(): void {
    const token = crypto.getRandomValues(new Uint32Array(1))[0]!;
    this.tell("ping", token);
    if (this.#marks.push([token, this.#pinged = this.#sent]) > MAX_MARKS) this.#marks.shift();
  }

  pong(token: number): void {
    const index = this.#marks.findIndex(([each]) => each === token);
    if (index >= 0) this.#read = this.#marks.splice(0, index + 1).at(-1)![1];
  }

  /** A backlog is dropped. */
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
