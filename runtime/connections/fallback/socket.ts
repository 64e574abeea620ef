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

/** How long a client that is behind gets to read up to the close. */
const CLOSING_MS = 5000;
/** How many large bodies may be on their way, or have broken off, before it is closed. */
const MAX_UPLOADS = 8;
const NO_CLOSE = 1006;

/** What stands for a WebSocket where frames go down in one response, and packets come up in POSTs. */
export class FallbackSocket implements Socket {
  readonly stream: EventStream;
  readonly #parts: SocketParts;
  readonly #gone: () => void;
  #listener: SocketListener | undefined;
  #stopTimer: Cancel | undefined;
  #closing: readonly [code: number, reason: string] | undefined;
  #alive = true;
  #excusedUntil = 0;
  /** The number of the `send` that is due. */
  #next = 0;
  #uploads = 0;
  #delivering: Promise<PostOutcome> | undefined;
  #paused: PromiseWithResolvers<void> | undefined;

  constructor(parts: SocketParts, gone: () => void) {
    this.#parts = parts;
    this.#gone = gone;
    this.stream = new EventStream(() => this.#end(NO_CLOSE, ""));
  }

  open(admission: Admission): SocketListener {
    // It also keeps a host that sleeps awake.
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
    this.#excusedUntil = ms && systemClock.now() + ms;
  }

  /** One that holds a backlog counts as a socket until the client has hung up, or is dropped. */
  close(code: number, reason: string): void {
    if (this.#closing) return;
    this.stream.tell("close", this.#closing = [code, reason]);
    this.#stopTimer?.();
    const timer = setTimeout(() => this.#end(code, reason), this.backlog() > 0 ? CLOSING_MS : 0);
    this.#stopTimer = () => clearTimeout(timer);
  }

  /** Takes a request whose secret is right. */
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
    // The answer to the first lets the client go on, so that to a repeat must not come sooner.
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

  /** Each message is its length, a colon and its text. */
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
    else if (this.#excusedUntil <= systemClock.now()) this.#end(NO_CLOSE, "");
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
    this.#gone();
    listener.closed(...this.#closing);
  }
}
