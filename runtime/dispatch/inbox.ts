import type { AppEvents } from "../api/events.ts";
import type { Packet, PacketId } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";
import { DONE } from "../base/awaitable.ts";
import type { Emitter } from "../base/emitter.ts";
import { limitExceeded, RouteError } from "../base/errors.ts";
import type { Counters } from "../connections/counters.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import type { RefusalLog } from "../connections/refusal-log.ts";
import { connectionClosed, serverStopping } from "../connections/refusals.ts";
import { log } from "../logging/log.ts";
import { errorBody } from "../protocols/error-body.ts";
import type { Subscriber } from "../pubsub/subscriber.ts";
import { Call, type CallQueue, cancelled } from "./call.ts";
import type { Pipeline } from "./pipeline.ts";
import { prepare, WaitingPackets } from "./waiting-packets.ts";

export type Answerable = Pick<Packet, "id"> & Partial<Packet>;

const IMMEDIATE = /^\/?\$(ping|ack|cancel|auth)\/?$/;
/** How long to stop reading when the queue is full, as more packets would likely be refused. */
const FULL_PAUSE_MS = 50;
const MAX_POSTPONED = 10_000;

export interface InboxParts {
  readonly pipeline: Pipeline;
  readonly limits: Limits;
  readonly events: Emitter<AppEvents>;
  readonly counters: Counters;
  readonly refusalLog: RefusalLog;
  /** Counts the running resumable streams of the connection's user, or of a guest's IP address. */
  resumableStreamsOf(connection: LiveConnection): number;
}

/** Takes one connection's packets, and runs them one at a time, in order. */
export class Inbox implements CallQueue {
  readonly subscriber: Subscriber;
  readonly #parts: InboxParts;
  readonly connection: LiveConnection;
  readonly #waiting = new WaitingPackets();
  /** The running call that blocks the queue. */
  #current: Call | undefined;
  /** Running streams and concurrent actions, which do not block the queue. */
  #concurrent: Set<Call> | undefined;
  /** A running token refresh (a repeated `/$auth`), which skips the queue. */
  #refresh: Call | undefined;
  /** True until the welcome frame is sent, and while a packet's synchronous part runs. */
  #blocked = true;
  /** Why the queue is paused: to be fair to other connections, for a slow client, or to close. */
  #pausedFor: "others" | "reader" | "close" | undefined;
  #finishing = false;
  /** Ids of packets with idempotency keys that got a transient error, and will be sent again. */
  #postponed: Set<PacketId> | undefined;
  #onIdle: (() => void)[] | undefined;

  constructor(parts: InboxParts, subscriber: Subscriber) {
    this.#parts = parts;
    this.subscriber = subscriber;
    this.connection = subscriber.connection;
  }

  get busy(): boolean {
    return this.#current !== undefined || this.#refresh !== undefined || !!this.#concurrent?.size;
  }

  get hasWaiting(): boolean {
    return this.#waiting.bytes > 0;
  }

  get hasUnstarted(): boolean {
    const current = this.#current;
    return this.#waiting.bytes > 0 || (!!current?.destination.action && !current.handlerStarted);
  }

  /** Whether the queue is paused and so full that the socket should not be read for now. */
  get crowded(): boolean {
    const { queuedBytes } = this.#parts.limits;
    return this.#pausedFor !== undefined && this.#waiting.bytes > queuedBytes / 4;
  }

  start(): void {
    this.#blocked = false;
    this.#advance();
  }

  accept(packet: Packet): void {
    const { route } = packet;
    const verb = (route[0] === "$" || route[1] === "$") && IMMEDIATE.exec(route)?.[1];
    if (verb && verb !== "auth") return this.#answerNow(verb, packet);
    if (this.#finishing) return this.refuse(packet, serverStopping());
    if (this.#mayStart()) return this.#run(packet);
    // A token refresh skips the queue. A first `/$auth` does not, so later packets see its user.
    if (verb && !this.#blocked && this.connection.user && !this.#refresh) {
      return this.#run(packet, true);
    }
    this.#enqueue(packet);
  }

  /** Runs packets that were only yielding to other connections. Call it before a possible close. */
  runWaiting(): void {
    while (this.#waiting.bytes > 0 && this.#mayOverrun()) this.#run(this.#waiting.shift());
  }

  checkConcurrencyLimit(call: Call): void {
    const { concurrentRequests } = this.#parts.limits;
    if (this.#concurrent?.has(call)) return;
    const kept = call.readsResumableStream ? 0 : this.#parts.resumableStreamsOf(this.connection);
    const others = kept > 0
      ? [...this.#concurrent ?? []].filter((each) => !each.readsResumableStream).length
      : 0;
    if (Math.max(this.#concurrent?.size ?? 0, kept + others) >= concurrentRequests) {
      throw limitExceeded("concurrentRequests", concurrentRequests);
    }
  }

  /** Lets the next packet start while `call` keeps running. */
  unblockQueue(call: Call): void {
    if (this.#current !== call) return;
    (this.#concurrent ??= new Set()).add(call);
    this.#current = undefined;
    this.#advance();
  }

  finished(call: Call): void {
    if (this.#current === call) this.#current = undefined;
    else if (this.#refresh === call) this.#refresh = undefined;
    else this.#concurrent?.delete(call);
    this.connection.packetDone(!this.#current && !this.#concurrent?.size);
    this.#advance();
  }

  /** Resolves when no packet is queued and only streams are still running. */
  idle(): Promise<void> {
    return this.#isIdle() ? DONE : new Promise((resolve) => (this.#onIdle ??= []).push(resolve));
  }

  /** Refuses new packets, and resolves when those already accepted are done. */
  finish(): Promise<void> {
    this.#finishing = true;
    return this.idle();
  }

  /** Starts no further packet, because the connection is about to close. */
  hold(): void {
    this.#pausedFor = "close";
  }

  refuse(packet: Answerable, error: unknown, beforeHandler: boolean = true): void {
    const body = errorBody(error);
    this.#parts.counters.errors.of(body.code).count++;
    if (body.code === "limit_exceeded" || body.code === "rate_limited") {
      this.#parts.refusalLog.overLimit(body.message);
    }
    const transient = body.code === "unavailable" || body.code === "rate_limited";
    if (transient && packet.key && packet.id !== undefined) {
      if (!this.#postponed || this.#postponed.size >= MAX_POSTPONED) this.#postponed = new Set();
      this.#postponed.add(packet.id);
    }
    const more = this.connection.protocol.closeAfter && { beforeHandler };
    this.connection.sendError({ type: "error", id: packet.id, error: body, ...more });
    const { events } = this.#parts;
    if (!events.has("message.answered")) return;
    events.emit("message.answered", {
      connection: this.connection.handle,
      route: packet.route,
      error: body,
    });
  }

  /** Fails every queued and running packet with `reason`, and aborts the running handlers. */
  abandon(reason: () => RouteError): void {
    const unhandled = this.#waiting.takeAll();
    for (const packet of unhandled) this.refuse(packet, reason());
    for (const call of this.#running()) call.abandon(reason());
    if (unhandled.length > 0) {
      log.warn("Connection {id} closed before {count} of its packets were handled.", {
        id: this.connection.id,
        count: unhandled.length,
      });
    }
    this.#advance();
  }

  endStreams(): void {
    for (const call of this.#running()) if (call.streaming) call.abandon(connectionClosed());
  }

  #enqueue(packet: Packet): void {
    const { pace } = this.connection;
    const { queuedBytes } = this.#parts.limits;
    const waiting = this.#waiting;
    const entry = prepare(packet);
    const fits = (): boolean => waiting.bytes + entry.bytes <= queuedBytes;
    // If the queue is full only because it is yielding to other connections, run packets early
    // instead of refusing this one.
    while (!fits() && this.#mayOverrun()) {
      if (waiting.bytes === 0) return this.#run(packet);
      this.#run(waiting.shift());
      if (this.connection.status === "closed") return this.refuse(packet, connectionClosed());
    }
    if (fits()) return waiting.push(entry);
    this.refuse(packet, limitExceeded("queuedBytes", queuedBytes));
    pace.pauseReading(FULL_PAUSE_MS);
  }

  #mayOverrun(): boolean {
    return this.#pausedFor === "others" && !this.#blocked && !this.#current &&
      this.connection.pace.mayOverrun();
  }

  /** Whether a packet may start now. Pauses the queue for a slow client or a spent time slice. */
  #mayStart(): boolean {
    if (this.#blocked || this.#current || this.#pausedFor) return false;
    const { pace } = this.connection;
    if (pace.readerBehind) this.#awaitReader();
    else if (pace.sliceOver(this.#concurrent?.size)) this.#yieldToOthers();
    else return true;
    return false;
  }

  #awaitReader(): void {
    this.#pausedFor = "reader";
    this.connection.pace.awaitReader(() => {
      this.#pausedFor = undefined;
      this.#advance();
    });
  }

  #yieldToOthers(): void {
    const { pace } = this.connection;
    this.#pausedFor = "others";
    void pace.yieldTurn().then(() => {
      this.#pausedFor = undefined;
      // Always start one packet, even if the connection's streams have used up its new time slice.
      if (this.#waiting.bytes > 0 && !this.#current && !pace.readerBehind) {
        pace.sliceOver();
        this.#run(this.#waiting.shift());
      }
      this.#advance();
    });
  }

  #run(packet: Packet, refresh: boolean = false): void {
    const connection = this.connection;
    const { events, pipeline } = this.#parts;
    if (this.#postponed?.has(packet.follows!)) {
      return this.refuse(
        packet,
        new RouteError("unavailable", "The packet before it was refused."),
      );
    }
    this.#postponed?.delete(packet.id!);
    this.#blocked = true;
    try {
      const call = pipeline.begin(this, packet);
      if (refresh) this.#refresh = call;
      else this.#current = call;
      if (events.has("message.received")) {
        const { route, verb } = call.destination;
        // Hide a sign-in's message: it holds credentials, and listeners often log what they get.
        const msg = verb === "$auth" ? undefined : packet.msg;
        events.emit("message.received", { connection: connection.handle, route, msg });
      }
      call.run(pipeline);
    } catch (error) {
      // A params schema threw, or is not synchronous.
      events.report(error, { source: "handler", connection: connection.handle });
      this.refuse(packet, error);
    }
    this.#blocked = false;
    if (refresh) this.#advance();
  }

  #advance(): void {
    while (this.#waiting.bytes > 0 && this.#mayStart()) this.#run(this.#waiting.shift());
    if (this.#onIdle && this.#isIdle()) this.#onIdle.splice(0).forEach((resolve) => resolve());
  }

  #answerNow(verb: string, { id, msg }: Packet): void {
    if (verb === "ack") this.connection.acknowledge(Object(msg));
    if (verb === "cancel") {
      const target = (msg as { id?: unknown } | null)?.id;
      if (typeof target !== "number" && typeof target !== "string") {
        const message = `/$cancel takes the id of a packet, as in {"id":1}.`;
        return this.refuse({ id }, new RouteError("invalid_message", message));
      }
      for (const packet of this.#waiting.takeById(target)) this.refuse(packet, cancelled());
      for (const call of this.#running()) if (call.packet.id === target) call.cancel();
    }
    if (id !== undefined) this.connection.send({ type: "reply", id, json: undefined });
    else if (verb === "ping") this.connection.send({ type: "pong" });
  }

  #running(): Call[] {
    return [...this.#concurrent ?? [], this.#refresh, this.#current].filter((call) =>
      call !== undefined
    );
  }

  #isIdle(): boolean {
    return this.#waiting.bytes === 0 && this.#running().every((call) => call.streaming);
  }
}
