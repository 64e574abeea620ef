import type { Join, Message } from "../api/protocol.ts";
import type { Flusher } from "./flusher.ts";
import type { FrameBatch } from "./frame-batch.ts";
import type { Broadcast, Socket } from "./socket.ts";

const HIGH_WATER = 256 * 1024;
const MAX_POLL_MS = 100;
/** A batch this small never needs a size warning (`notice` frame), so it skips that check. */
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
  /** Messages over this size are announced by a `notice` frame. 0 turns that off. */
  readonly noticeFrom: number;
  /** Called instead of sending when the reader is too far behind. */
  overflow(): void;
}

/** Buffers one connection's outgoing frames until the next flush. */
export class Outbox {
  // Options are copied into fields, to avoid a cache miss per outbox during a large flush.
  #batch: FrameBatch | undefined;
  readonly #flusher: Flusher;
  #closed = false;
  /** An upper bound on the socket's backlog. It saves asking the socket, which is a native call. */
  #maxUnsent: number;
  readonly #backlogBytes: number;
  readonly #join: Join | undefined;
  readonly broadcast: Broadcast;
  readonly target: unknown;
  // Public for speed. One more `#private` field would push `target` out of the object's inline
  // property slots on Bun.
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
    this.#batch = (this.#batch ?? this.#flusher.enqueue(this)).plus(text);
  }

  /** Removes and returns the messages to write. Returns `null` if the backlog is over its limit. */
  take(): readonly Message[] | null | undefined {
    const batch = this.#batch;
    this.#batch = undefined;
    if (batch === undefined || this.#closed) return undefined;
    if (this.#maxUnsent > this.#backlogBytes) this.#maxUnsent = this.backlog;
    this.#closed = this.#maxUnsent > this.#backlogBytes;
    if (this.#closed) return null;
    this.#maxUnsent += batch.maxBytes;
    const mayBeLarge = batch.maxBytes > SMALL && this.noticeFrom > 0 &&
      batch.maxBytes > this.noticeFrom;
    return mayBeLarge
      ? batch.messagesWithNotices(this.#join, this.noticeFrom)
      : batch.messages(this.#join);
  }

  get backlog(): number {
    return this.socket.backlog();
  }

  /** The length of the frames that the coming flush will write. */
  get unflushed(): number {
    return this.#closed ? 0 : this.#batch?.length ?? 0;
  }

  /** An upper bound on the unsent bytes, in this outbox and in the socket's backlog. */
  get maxUnsent(): number {
    return this.#closed ? 0 : (this.#batch?.maxBytes ?? 0) + this.backlog;
  }

  /** Whether the client is reading too slowly, so that producers such as streams should wait. */
  get behind(): boolean {
    // A closed outbox counts as behind, or a producer would spin and block the event loop.
    if (this.#closed) return true;
    // Use a quarter of the limit, as lengths are in characters, which take up to three bytes each.
    return (this.#batch?.weight ?? 0) + this.backlog > Math.min(HIGH_WATER, this.#backlogBytes / 4);
  }

  whenReady(wanted: () => boolean, send: () => void): Promise<void> {
    return pollUntil(() => !wanted() || !this.behind, () => wanted() && send());
  }

  /** Writes the buffered frames, whatever the backlog. Later frames are dropped. */
  close(): void {
    if (this.#batch && !this.#closed) this.socket.send(this.#batch.messages(this.#join));
    this.#closed = true;
  }
}

/** Polls `ready` with back-off, then calls `go`. Only Bun has an event for a drained socket. */
export async function pollUntil(ready: () => boolean, go: () => void): Promise<void> {
  for (let wait = 0; !ready(); wait = Math.min(wait * 2 || 1, MAX_POLL_MS)) {
    await new Promise((wake) => wait ? setTimeout(wake, wait) : setImmediate(wake));
  }
  go();
}
