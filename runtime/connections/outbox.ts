import type { Join, Message } from "../api/protocol.ts";
import type { Flusher } from "./flusher.ts";
import type { FrameBatch } from "./frame-batch.ts";
import { withNotices } from "./slow-links.ts";
import type { Broadcast, Socket } from "./socket.ts";

const HIGH_WATER = 256 * 1024;
const SLOWEST_POLL = 100;
/** No link is too slow for this, so most writes need not look at `noticeFrom`. */
const SMALL = 4096;

const ONE_BY_ONE: Broadcast<Socket> = {
  targetOf: (socket) => socket,
  send(messages, sockets, from, to) {
    for (let i = from; i < to; i++) sockets[i]!.send(messages);
  },
};

interface OutboxOptions {
  readonly flusher: Flusher;
  readonly socket: Socket;
  readonly join: Join | undefined;
  readonly backlogBytes: number;
  /** A message of more bytes has a notice sent ahead of it. 0 unless the client speaks `topicwire.v1`. */
  readonly noticeFrom: number;
  /** Called instead of sending when the reader is too far behind. */
  overflow(): void;
}

/** One connection's frames, between being produced and being written. */
export class Outbox {
  // Fields of its own, because among thousands of outboxes each further object is a cache miss.
  #batch: FrameBatch | undefined;
  readonly #flusher: Flusher;
  #closed = false;
  /** The backlog if nothing has left since the socket was last asked, which is a native call. */
  #maxUnsent: number;
  readonly #backlogBytes: number;
  readonly #join: Join | undefined;
  readonly broadcast: Broadcast;
  readonly target: unknown;
  /** Not `#private`: with one more such field, Bun moves `target` out into a further object. */
  readonly socket: Socket;
  readonly overflow: () => void;
  readonly noticeFrom: number;

  constructor(options: OutboxOptions) {
    this.#flusher = options.flusher;
    this.broadcast = options.socket.broadcast ?? ONE_BY_ONE;
    this.target = this.broadcast.targetOf(options.socket);
    this.#join = options.join;
    this.#backlogBytes = options.backlogBytes;
    this.socket = options.socket;
    this.overflow = options.overflow;
    this.noticeFrom = options.noticeFrom;
    this.#maxUnsent = options.socket.backlog();
  }

  push(text: Message | undefined): void {
    if (text === undefined) return;
    this.#batch = (this.#batch ?? this.#flusher.book(this)).plus(text);
  }

  /** Gives up the messages to write, or `null` if the reader is too far behind for more. */
  take(): readonly Message[] | null | undefined {
    const batch = this.#batch;
    this.#batch = undefined;
    if (batch === undefined || this.#closed) return undefined;
    if (this.#maxUnsent > this.#backlogBytes) this.#maxUnsent = this.backlog;
    this.#closed = this.#maxUnsent > this.#backlogBytes;
    if (this.#closed) return null;
    this.#maxUnsent += batch.maxBytes;
    const messages = batch.messages(this.#join);
    const mayBeLarge = batch.maxBytes > SMALL && this.noticeFrom > 0 &&
      batch.maxBytes > this.noticeFrom;
    return mayBeLarge ? withNotices(messages, this.noticeFrom) : messages;
  }

  get backlog(): number {
    return this.socket.backlog();
  }

  /** The length of the frames that the coming flush will write. */
  get unflushed(): number {
    return this.#closed ? 0 : this.#batch?.length ?? 0;
  }

  /** The most bytes that are still to leave, flushed or not. */
  get maxUnsent(): number {
    return this.#closed ? 0 : (this.#batch?.maxBytes ?? 0) + this.backlog;
  }

  /** Whether a producer that can wait, such as a stream, should. */
  get behind(): boolean {
    // With nobody reading, a producer that never waited would keep the event loop from turning.
    if (this.#closed) return true;
    // A quarter, because lengths count characters, and one character can take three bytes.
    return (this.#batch?.weight ?? 0) + this.backlog > Math.min(HIGH_WATER, this.#backlogBytes / 4);
  }

  /** Calls `send` at a moment when the reader is not behind, unless `wanted` turns false first. */
  whenReady(wanted: () => boolean, send: () => void): Promise<void> {
    return pollUntil(() => !wanted() || !this.behind, () => wanted() && send());
  }

  /** Writes what it holds, whatever the backlog, and nothing after that. */
  close(): void {
    if (this.#batch && !this.#closed) this.socket.send(this.#batch.messages(this.#join));
    this.#closed = true;
  }
}

/** Calls `go` as soon as `ready` says so. Only Bun says when a socket drains, so this keeps looking. */
export async function pollUntil(ready: () => boolean, go: () => void): Promise<void> {
  for (let wait = 0; !ready(); wait = Math.min(wait * 2 || 1, SLOWEST_POLL)) {
    await new Promise((wake) => wait ? setTimeout(wake, wait) : setImmediate(wake));
  }
  go();
}
