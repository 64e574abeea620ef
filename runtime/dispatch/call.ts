import type { Context } from "../api/context.ts";
import type { AppEvents } from "../api/events.ts";
import type { Json, Packet, PacketId } from "../api/protocol.ts";
import { DONE, isThenable } from "../base/awaitable.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import { RouteError } from "../base/errors.ts";
import { Close } from "../connections/close-codes.ts";
import { timedOut } from "../connections/deadline.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import { toJson } from "../json/json.ts";
import { encodeReply, native } from "../protocols/native.ts";
import type { AccessReview } from "../pubsub/access-review.ts";
import { CallWrites } from "../pubsub/state/state-reader.ts";
import type { Subscriber } from "../pubsub/subscriber.ts";
import type { Destination } from "../routing/resolve.ts";
import type { AbandonedHandlers } from "./abandoned-handlers.ts";
import type { DeduplicationIds } from "./deduplication-ids.ts";

const NATIVE = native();

export interface CallParts {
  readonly events: Emitter<AppEvents>;
  readonly clock: Clock;
  readonly handlerMs: number;
  readonly reviews: Pick<AccessReview, "follow">;
  readonly abandoned: Pick<AbandonedHandlers, "add">;
  contextOf(call: Call): Context;
}

export interface CallQueue {
  readonly connection: LiveConnection;
  readonly subscriber: Subscriber;
  checkConcurrencyLimit(call: Call): void;
  unblockQueue(call: Call): void;
  refuse(packet: Packet, error: unknown, beforeHandler: boolean): void;
  finished(call: Call): void;
}

/** The handling of one packet. It ends once, with a reply or an error. */
export class Call {
  readonly queue: CallQueue;
  readonly connection: LiveConnection;
  readonly packet: Packet;
  readonly destination: Destination;
  readonly context: Context;
  /** The guard cache's version before any guard ran, to detect a later change of access. */
  guardVersion: number | undefined;
  /** For a packet with an idempotency key: its `msg` as JSON, before middleware changes it. */
  declare readonly request: Json;
  handlerStarted = false;
  ended = false;
  /** Set once the call is cancelled, abandoned or timed out, to the reason. */
  stopped: RouteError | undefined;
  /** Set when the handler of a packet with an idempotency key starts. */
  publishes: DeduplicationIds | undefined;
  /** Tracks state writes to send before the reply. Set if the caller receives topic state. */
  writes: CallWrites | undefined;
  /** Pre-serialised JSON, used if the reply turns out to be this same `value`. */
  serialised: { readonly value: object; readonly json: string } | undefined;
  afterAnswer: ((succeeded: boolean) => void) | undefined;
  /** Set if the call reads a resumable stream, which `concurrentRequests` already counts. */
  declare readsResumableStream: true | undefined;
  declare onStop: (() => void) | undefined;

  readonly #parts: CallParts;
  #streaming = false;
  #meta: Record<string, unknown> | undefined;
  #abort: AbortController | undefined;
  #signal: AbortSignal | undefined;
  #endStream: Cancel | undefined;
  #deadline: ReturnType<typeof setTimeout> | undefined;
  /** The result of an asynchronous handler. Cleared when the handler times out. */
  #handler: PromiseLike<unknown> | undefined;

  constructor(parts: CallParts, queue: CallQueue, packet: Packet, destination: Destination) {
    // Read the subscriber's fields only when they are needed, as that costs a CPU cache miss.
    const { connection, subscriber } = queue;
    const state = packet.id === undefined ? undefined : subscriber.state;
    this.#parts = parts;
    this.queue = queue;
    this.connection = connection;
    this.packet = packet;
    this.destination = destination;
    this.guardVersion = destination.verb ? subscriber.guardCache.version : undefined;
    if (packet.key ?? packet.stream) this.request = toJson(packet.msg);
    this.writes = state && new CallWrites(state);
    this.context = parts.contextOf(this);
  }

  get meta(): Record<string, unknown> {
    return this.#meta ??= this.packet.meta ?? {};
  }

  get streaming(): boolean {
    return this.#streaming;
  }

  get signal(): AbortSignal {
    if (this.#signal) return this.#signal;
    this.#abort = new AbortController();
    if (this.stopped) this.#abort.abort(this.stopped);
    // Include the connection's signal, so that work which outlives the call is aborted on close.
    return this.#signal = AbortSignal.any([this.#abort.signal, this.connection.signal]);
  }

  run(pipeline: { run(call: Call): unknown }): void {
    try {
      const result = pipeline.run(this);
      if (!isThenable(result)) this.#reply(result);
      else if (result === DONE) this.#reply(undefined);
      else this.#await(result);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Marks the handler as started, with a `signal` that outlives the call and its connection. */
  detachHandler(signal: AbortSignal): void {
    this.handlerStarted = true;
    this.#signal = signal;
  }

  /** Makes the call a stream, which has no timeout but ends if the connection loses access. */
  becomeStream(): void {
    this.#streaming = true;
    clearTimeout(this.#deadline);
    if (this.ended) return;
    const maySleep = this.#parts.clock.stayAwake();
    const unfollow = this.#parts.reviews.follow(this.queue.subscriber, this, this.guardVersion);
    this.#endStream = () => (unfollow(), maySleep());
  }

  /**
   * Ends a stream at once. Any other handler is only signalled to abort, and still sends its own
   * answer, because the connection's next packet must not start while the handler runs.
   */
  cancel(): void {
    this.#stop(cancelled());
    if (this.#streaming) this.#reply(undefined);
  }

  /** Fails the call with `reason` immediately, without waiting for the handler. */
  abandon(reason: RouteError): void {
    if (this.#handler) this.#leaveRunning(this.#handler);
    this.#stop(reason);
    this.#fail(reason);
  }

  #leaveRunning(handler: PromiseLike<unknown>): void {
    const { abandoned, handlerMs } = this.#parts;
    if (this.destination.action && !this.#streaming) abandoned.add(handler, handlerMs);
  }

  #await(result: PromiseLike<unknown>): void {
    result.then((value) => this.#reply(value), (error) => this.#fail(error));
    // The handler may have closed its connection before its first `await`.
    if (this.ended) return this.#leaveRunning(result);
    if (this.#streaming) return;
    const { handlerMs } = this.#parts;
    this.#handler = result;
    // Each call needs its own timer, because the packet that starts after a timeout inherits the
    // timer's async context.
    this.#deadline = setTimeout(() => this.#timeOut(handlerMs), handlerMs);
  }

  #timeOut(handlerMs: number): void {
    const error = timedOut(handlerMs);
    this.#handler = undefined;
    this.abandon(error);
    this.report(error);
  }

  #stop(reason: RouteError): void {
    this.stopped ??= reason;
    this.#abort?.abort(this.stopped);
    this.onStop?.();
  }

  #reply(value: unknown): void {
    if (this.ended) return;
    if (this.#defersReply(value)) return clearTimeout(this.#deadline);
    const { id } = this.packet;
    if (id !== undefined || value !== undefined || this.#streaming) {
      try {
        this.#sendReply(id, value);
      } catch (error) {
        return this.#fail(error);
      }
      const { events } = this.#parts;
      if (events.has("message.answered")) {
        events.emit("message.answered", {
          connection: this.connection.handle,
          route: this.destination.route,
          msg: value,
        });
      }
    }
    this.#end(true);
  }

  #sendReply(id: PacketId | undefined, value: unknown): void {
    const { connection, serialised } = this;
    if (serialised && serialised.value === value) {
      return connection.send({ type: "reply", id, json: serialised.json });
    }
    const text = connection.protocol === NATIVE ? encodeReply(id, value) : undefined;
    if (text === undefined) connection.send({ type: "reply", id, json: toJson(value) });
    else connection.sendText(text);
  }

  /**
   * Returns true if something else must reach the client before the reply, and arranges for
   * `#reply` to be called again later. Uses `bind`, because a closure would cost every packet an
   * allocation.
   */
  #defersReply(value: unknown): boolean {
    const { connection, queue, writes } = this;
    // A cancelled stream ends at once, and a synchronous handler has not run beside other calls.
    const isConcurrent = this.#streaming
      ? !this.stopped
      : this.#handler && this.destination.action?.concurrent;
    if (isConcurrent && queue.subscriber.holds > 0) {
      // The reply must not overtake the events that a subscription is holding back.
      (queue.subscriber.afterHolds ??= []).push(this.#reply.bind(this, value));
    } else if (isConcurrent && value !== undefined && connection.pace.readerBehind) {
      // Wait for a slow client: many concurrent replies at once could exceed `backlogBytes`.
      connection.pace.awaitReader(this.#reply.bind(this, value));
    } else if (writes) {
      // Send the handler's state changes before its reply.
      this.writes = undefined;
      return writes.send(connection.pace, this.#reply.bind(this, value)) === "waiting" ||
        this.#defersReply(value);
    } else if (connection.identifying) {
      // The frame that tells the client its new user must arrive before the reply to a sign-in.
      void connection.identifying.then(this.#reply.bind(this, value));
    } else return false;
    return true;
  }

  #fail(thrown: unknown): void {
    const { identifying, status } = this.connection;
    if (identifying && status === "open") {
      return void identifying.then(this.#fail.bind(this, thrown));
    }
    // Some APIs reject with an AbortError of their own instead of the signal's reason.
    const aborted = this.stopped && thrown instanceof Error && thrown.name === "AbortError";
    const error = aborted ? this.stopped : thrown;
    if (!(error instanceof RouteError)) this.report(error);
    if (this.ended) return;
    this.writes?.send(this.connection.pace, () => {});
    this.queue.refuse(this.packet, error, !this.handlerStarted);
    const code = error instanceof RouteError && error.code;
    // Abort the handler: middleware that throws a timeout has no other way to stop it.
    if (code === "timeout") this.#stop(error as RouteError);
    const signInRefused = code === "unauthenticated" && this.destination.verb === "$auth";
    if (signInRefused && !mayTryAgain(this.connection)) {
      this.ended = true;
      this.connection.close(Close.unauthenticated, (error as RouteError).message);
    }
    this.#end(false);
  }

  report(error: unknown): void {
    const connection = this.connection.handle;
    this.#parts.events.report(error, {
      source: "handler",
      connection,
      route: this.destination.route,
    });
  }

  #end(succeeded: boolean): void {
    this.ended = true;
    if (this.#deadline !== undefined) clearTimeout(this.#deadline);
    this.#endStream?.();
    this.afterAnswer?.(succeeded);
    this.queue.finished(this);
  }
}

export function cancelled(): RouteError {
  return new RouteError("cancelled", "The client cancelled the packet.");
}

/** Counts a refused sign-in, and returns whether the protocol allows another attempt. */
function mayTryAgain(connection: LiveConnection): boolean {
  const { protocol: { signInTries = 1 }, input: { state } } = connection;
  // The count is kept in the protocol's state so that it survives hibernation.
  const refused = state.$refusedSignIns = Number(state.$refusedSignIns ?? 0) + 1;
  connection.changed();
  return refused < signInTries;
}
