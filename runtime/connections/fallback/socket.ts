import type { Message } from "../../api/protocol.ts";
import type { Settings } from "../../api/settings.ts";
import { type Cancel, type Clock, systemClock } from "../../base/clock.ts";
import { limitExceeded } from "../../base/errors.ts";
import type { Post, PostOutcome } from "../../engines/operations.ts";
import { Close } from "../close-codes.ts";
import type { Admission, Socket, SocketListener } from "../socket.ts";
import { EventStream } from "./event-stream.ts";

export interface SocketParts {
  readonly settings: Pick<Settings, "limits" | "heartbeat">;
  readonly clock: Clock;
}

/** How long a client with a backlog gets to read it, and the close event, before it is dropped. */
const CLOSING_MS = 5000;
/** How many large POST bodies may be in flight or abandoned before the connection is closed. */
const MAX_UPLOADS = 8;
const NO_CLOSE = 1006;

/** Emulates a WebSocket over HTTP, with server-sent events for frames and POSTs for packets. */
export class FallbackSocket implements Socket {
  readonly stream: EventStream;
  readonly #parts: SocketParts;
  readonly #onClosed: () => void;
  #listener: SocketListener | undefined;
  #stopTimer: Cancel | undefined;
  #closing: readonly [code: number, reason: string] | undefined;
  #alive = true;
  #graceUntil = 0;
  /** The sequence number that the next `send` request must have. */
  #next = 0;
  #uploads = 0;
  #delivering: Promise<PostOutcome> | undefined;
  #paused: PromiseWithResolvers<void> | undefined;

  constructor(parts: SocketParts, onClosed: () => void) {
    this.#parts = parts;
    this.#onClosed = onClosed;
    this.stream = new EventStream(() => this.#end(NO_CLOSE, ""));
  }

  open(admission: Admission): SocketListener {
    // This timer has no name, so it also keeps the host from sleeping.
    this.#stopTimer = this.#parts.clock.every(this.#parts.settings.heartbeat, () => this.#beat());
    return this.#listener = admission.open(this);
  }

  send(messages: readonly Message[]): void {
    if (!this.#closing) this.stream.send(messages);
  }

  backlog(): number {
    return this.stream.backlog;
  }

  pause(): void {
    this.#paused ??= Promise.withResolvers();
  }

  resume(): void {
    this.#paused = void this.#paused?.resolve();
  }

  extendHeartbeat(ms: number): void {
    this.#graceUntil = ms && systemClock.now() + ms;
  }

  /** With a backlog, the socket counts towards limits until the client leaves or `CLOSING_MS`. */
  close(code: number, reason: string): void {
    if (this.#closing) return;
    this.stream.sendControl("close", this.#closing = [code, reason]);
    this.#stopTimer?.();
    const timer = setTimeout(() => this.#end(code, reason), this.backlog() > 0 ? CLOSING_MS : 0);
    this.#stopTimer = () => clearTimeout(timer);
  }

  /** Handles one POST. The caller has already verified its secret. */
  async take({ verb, n, body, fault, asked }: Post): Promise<PostOutcome | undefined> {
    if (this.#closing) return undefined;
    this.#alive = true;
    if (asked) this.#uploads--;
    if (verb === "close") this.#end(n, "");
    if (verb === "pong") {
      this.stream.pong(n);
      this.#listener?.pinged();
    }
    if (verb === "close" || verb === "pong") return "ok";
    // Answer a repeat only once the original is delivered, as any answer lets the client send more.
    if (n < this.#next) return await this.#delivering, "repeated";
    if (n > this.#next || this.#delivering) return "out_of_order";
    if (fault) return this.#refuse(fault);
    if (verb === "ask") {
      if (++this.#uploads <= MAX_UPLOADS) return "ok";
      return void this.#listener?.close(Close.tooFast, "Too many uploads were left unfinished.");
    }
    this.#next++;
    return await (this.#delivering = this.#deliver(body!).finally(() =>
      this.#delivering = undefined
    ));
  }

  /** Splits a body into messages, each framed as `<length>:<text>`, and delivers them in order. */
  async #deliver(body: string): Promise<PostOutcome> {
    const head = /(\d{1,9}):/y;
    while (head.lastIndex < body.length && !this.#closing) {
      const length = Number(head.exec(body)?.[1]);
      const [start, end] = [head.lastIndex, head.lastIndex + length];
      if (!(end <= body.length)) return this.#refuse("malformed");
      head.lastIndex = end;
      while (this.#paused) await this.#paused.promise;
      this.#alive = true;
      this.#listener?.message(body.slice(start, end));
    }
    return "ok";
  }

  #refuse(fault: NonNullable<Post["fault"]>): PostOutcome {
    const { message } = limitExceeded("messageBytes", this.#parts.settings.limits.messageBytes);
    if (fault === "too_large") this.#listener?.close(Close.tooLarge, message);
    else this.#listener?.close(1002, "A request's body was malformed.");
    return fault;
  }

  #beat(): void {
    if (this.#alive || this.#delivering) this.stream.ping();
    else if (this.#graceUntil <= systemClock.now()) this.#end(NO_CLOSE, "");
    this.#alive = false;
  }

  #end(code: number, reason: string): void {
    const listener = this.#listener;
    this.#closing ??= [code, reason];
    this.#listener = undefined;
    this.#stopTimer?.();
    this.stream.end();
    this.resume();
    if (!listener) return;
    this.#onClosed();
    listener.closed(...this.#closing);
  }
}
