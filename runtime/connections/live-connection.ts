import type { Connection, ConnectionData, ConnectionStatus, User } from "../api/connection.ts";
import type { Frame, Message, Protocol } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";
import type { Core } from "../app/core.ts";
import { within } from "../base/awaitable.ts";
import type { Cancel } from "../base/clock.ts";
import { isPassing, limitExceeded, RouteError } from "../base/errors.ts";
import { nameOf, segmentsOf } from "../base/segments.ts";
import { isLongerThan, truncate } from "../base/utf8.ts";
import { errorBody } from "./error-body.ts";
import { Inbox } from "../dispatch/inbox.ts";
import { Pace } from "./pace.ts";
import { PacketInput } from "../dispatch/packet-input.ts";
import { directEvent } from "../pubsub/event.ts";
import { Passes } from "../pubsub/guards.ts";
import type { Subscription } from "../pubsub/subscription.ts";
import { TimerSet } from "../pubsub/timers.ts";
import { checkCloseCode, Close } from "./close-codes.ts";
import { cutWhenDrained } from "./cut.ts";
import type { Endpoint } from "./endpoints.ts";
import { Outbox } from "./outbox.ts";
import type { PackedHeaders } from "./packed-headers.ts";
import { connectionClosed, credentialsExpired, noCredentials } from "./refusals.ts";
import { largeFrom } from "./slow-links.ts";
import type { Socket, SocketListener } from "./socket.ts";

/** What the upgrade request said. */
export interface Arrival {
  readonly ip: string;
  readonly path: string;
  readonly search: string;
  /** The path within the application, which differs from `path` when that is mounted. */
  readonly endpoint: string;
  readonly headers: PackedHeaders;
  /** The one that was agreed on. */
  readonly subprotocol: string | undefined;
  /** Whether the client has said that it understands notices. */
  readonly notices: boolean;
}

/** How long packets that a client sent just before it left may still take. */
const LAST_PACKETS_MS = 1000;
const LONGEST_REASON = 123;

/** A connection's life, from the upgrade to its teardown. */
export class LiveConnection implements SocketListener {
  readonly id: string;
  readonly core: Core;
  readonly arrival: Arrival;
  readonly endpoint: Endpoint;
  readonly protocol: Protocol;
  readonly handle: Connection;
  readonly input: PacketInput;
  readonly inbox: Inbox;
  readonly pace: Pace;
  readonly outbox: Outbox;
  /** By topic name. */
  readonly subscriptions = new Map<string, Subscription>();
  readonly passes = new Passes();
  user: User | undefined;
  /** When its credentials run out, or by when it must have shown some. */
  expiresAt: number | undefined;
  data = {} as ConnectionData;
  status: ConnectionStatus = "connecting";
  /** Events that wait for the answers to its subscriptions. They count against `backlogBytes`. */
  heldBytes = 0;

  readonly #socket: Socket;
  #timers: TimerSet<Connection> | undefined;
  #cancelExpiry: Cancel | undefined;
  #dataInUse = false;
  #abort: AbortController | undefined;
  /** Frames and events from before the welcome. Gone once that is sent. */
  #early: (() => void)[] | undefined = [];

  constructor(
    core: Core,
    arrival: Arrival,
    socket: Socket,
    id: string = crypto.randomUUID(),
  ) {
    this.id = id;
    this.core = core;
    this.arrival = arrival;
    this.endpoint = core.admissions.endpoint(arrival.endpoint);
    this.protocol = this.endpoint.protocol;
    this.#socket = socket;
    this.handle = new core.extensions.Connection(this);
    this.input = new PacketInput(this);
    this.inbox = new Inbox(this);
    this.pace = new Pace(this);
    this.outbox = new Outbox({
      flusher: core.flusher,
      socket,
      join: arrival.subprotocol ? this.protocol.join : undefined,
      backlogBytes: core.settings.limits.backlogBytes,
      noticeFrom: arrival.notices ? largeFrom(core.settings.heartbeat) : 0,
      overflow: () => this.closeOver("backlogBytes", Close.tooSlow),
    });
  }

  get timers(): TimerSet<Connection> {
    this.#timers ??= new TimerSet(this.core, this.handle, { connection: this.handle });
    if (this.status === "closed") this.#timers.stop();
    return this.#timers;
  }

  /** Aborts at teardown. */
  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    if (this.status === "closed") this.#abort.abort(connectionClosed());
    return this.#abort.signal;
  }

  /** Lets the connection in, once the `onConnect` hooks have. */
  open(): void {
    const { events, settings: { heartbeat, limits }, connections } = this.core;
    const early = this.#early!;
    this.#early = undefined;
    this.status = "open";
    const { messageBytes, packetsPerSecond } = limits;
    this.send({
      type: "welcome",
      connection: this.id,
      heartbeat,
      authenticated: this.user && true,
      expiresIn: this.expiresAt && this.expiresAt - Date.now(),
      ackBytes: this.#socket.ackBytes,
      limits: { messageBytes, packetsPerSecond },
    });
    connections.add(this);
    if (!this.user) this.awaitCredentials();
    // A listener may close it at any point, and nothing follows `connection.removed`.
    for (
      const step of [
        () => events.emit("connection.added", { connection: this.handle }),
        () => events.emit("connection.opened", { connection: this.handle }),
        ...early,
        () => this.inbox.start(),
      ]
    ) if (this.status === "open") step();
  }

  /** Takes up where it was before a sleep, in place of `open`. */
  resume(user: User | undefined, expiresAt: number | undefined): void {
    const { connections } = this.core;
    this.#early = undefined;
    this.status = "open";
    this.user = user;
    connections.reserve(this.arrival.ip);
    connections.arrived(this);
    connections.add(this);
    if (user) connections.identified(this);
    if (expiresAt !== undefined) this.#expireAt(expiresAt);
    this.inbox.start();
  }

  /** Tells a host that sleeps to save the connection again. */
  changed(): void {
    this.core.host.sleep?.changed(this);
  }

  /** The application has its hands on `data`, and may change it until its packets are done. */
  dataInUse(): void {
    this.#dataInUse = true;
    this.changed();
  }

  packetDone(last: boolean): void {
    if (this.#dataInUse) this.changed();
    if (last) this.#dataInUse = false;
  }

  /** An `/$ack` says how many bytes the client has had, or how many are under way in one message. */
  acknowledge({ bytes, underWay, coming }: Record<string, unknown>): void {
    if (Number.isSafeInteger(bytes)) this.#socket.acknowledge?.(bytes as number);
    if (Number.isSafeInteger(underWay)) this.pace.expect("up", underWay as number);
    if (Number.isSafeInteger(coming)) this.pace.expect("down", coming as number);
  }

  /** Runs `step` now, or after the welcome if that is still to come. */
  onceOpen(step: () => void): void {
    if (this.#early) this.#early.push(step);
    else step();
  }

  send(frame: Frame): void {
    const text = this.protocol.encode(frame);
    if (text !== undefined) this.pace.sent(text.length);
    if (this.#early) this.#early.push(this.outbox.push.bind(this.outbox, text));
    else this.outbox.push(text);
  }

  /** Some protocols end the connection after an error. */
  sendError(frame: Extract<Frame, { type: "error" }>): void {
    this.send(frame);
    const code = this.protocol.closeAfter?.(frame);
    if (code === undefined) return;
    // The packets behind it must not run, but its own call has yet to end.
    this.inbox.hold();
    const close = code === Close.failed ? this.closeForNow : this.close;
    queueMicrotask(() => close.call(this, code, frame.error.message));
  }

  /** For a stream or a replay, which waits for the reader by itself and holds up no packet. */
  sendPaced(frame: Frame): void {
    this.outbox.push(this.protocol.encode(frame));
  }

  sendEvent(event: string, msg: unknown): void {
    const frame = directEvent(event, msg);
    this.core.counters.deliveries.of("direct").count++;
    this.onceOpen(() => this.barred || this.send({ ...frame, label: this.labelOf(event) }));
    this.core.events.emit("message.sent", { event, msg, connection: this.handle });
  }

  /** How its client spells the topic that a direct event is named for, if it has subscribed to one. */
  labelOf(event: string): string | undefined {
    if (this.protocol.recovers || this.subscriptions.size === 0) return undefined;
    return this.subscriptions.get(nameOf(segmentsOf(event)))?.label;
  }

  /** Whether it is a guest where none are allowed. It may only authenticate, and is sent nothing. */
  get barred(): boolean {
    return this.user === undefined && this.core.admissions.graceMs !== undefined;
  }

  /** Starts a guest's time to authenticate, or ends it if guests have become welcome. */
  awaitCredentials(): void {
    const { graceMs } = this.core.admissions;
    this.#expireAt(graceMs === undefined ? undefined : Date.now() + graceMs);
    if (!this.barred) return;
    for (const each of [...this.subscriptions.values()]) {
      this.core.subscriptions.end(each, "forbidden");
    }
  }

  async authenticate(user: User, expiresAt: number | undefined): Promise<void> {
    if (expiresAt !== undefined && !Number.isFinite(expiresAt)) {
      throw new TypeError("expiresAt is a time in milliseconds, as Date.now() gives.");
    }
    if (expiresAt! <= Date.now()) throw credentialsExpired();
    if (typeof user?.id !== "string" || user.id === "" || !Array.isArray(user.roles)) {
      throw new TypeError("A user needs an id, which is a string, and roles, which is an array.");
    }
    if (this.user && this.user.id !== user.id) {
      throw new RouteError("forbidden", "A connection cannot become another user.");
    }
    if (this.status === "closed") return;
    const { connections, events, subscriptions } = this.core;
    this.user = user;
    this.#expireAt(expiresAt);
    connections.identified(this);
    const reviewed = subscriptions.review(this, "signed in");
    this.onceOpen(() => events.emit("connection.authenticated", { connection: this.handle, user }));
    await reviewed;
  }

  /** Sends the error, even before a welcome, and closes with the code that goes with it. */
  refuse(error: unknown): void {
    const body = errorBody(error);
    this.core.counters.errors.of(body.code).count++;
    this.outbox.push(this.protocol.encode({ type: "error", id: undefined, error: body }));
    const final = body.code === "unauthenticated" ? Close.unauthenticated : Close.removed;
    const passing = body.code === "rate_limited" ? Close.tooFast : Close.failed;
    if (isPassing(error)) this.closeForNow(passing, body.message);
    else this.close(final, body.message);
  }

  close(code: number = Close.removed, reason: string = ""): void {
    checkCloseCode(code);
    if (this.status === "closed") return;
    this.outbox.close();
    // A stalled socket may never report its close, so teardown does not wait for that.
    this.#tearDown(code, reason);
    this.#socket.close(code, truncate(reason, LONGEST_REASON));
  }

  /** Closes for a reason that passes, in the way that makes this protocol's clients come back. */
  closeForNow(code: number, reason: string): void {
    if (!this.protocol.returnsOnlyIfCut) return this.close(code, reason);
    if (this.status === "closed") return;
    this.outbox.close();
    this.#tearDown(code, reason);
    void cutWhenDrained(this.#socket, code, truncate(reason, LONGEST_REASON));
  }

  closeOver(limit: "messageBytes" | "backlogBytes" | "packetsPerSecond", code: number): void {
    this.closeForNow(code, this.#logOver(limit));
  }

  #logOver(limit: keyof Limits): string {
    const { message } = limitExceeded(limit, this.core.settings.limits[limit]);
    this.core.refusalLog.overLimit(message);
    return message;
  }

  get busy(): boolean {
    return this.inbox.busy;
  }

  message(data: Message): void {
    const timed = this.pace.beforeReading(data.length);
    if (this.input.reading) this.#read(data);
    if (timed) this.pace.afterReading();
  }

  #read(data: Message): void {
    const { messageBytes } = this.core.settings.limits;
    if (typeof data === "string" ? isLongerThan(data, messageBytes) : data.length > messageBytes) {
      this.inbox.hurry();
      this.closeOver("messageBytes", Close.tooLarge);
    } else this.#decode(data);
  }

  pinged(): void {
    if (this.pace.beforeReading(0)) this.pace.afterReading();
    if (this.outbox.backlog > this.core.settings.limits.backlogBytes) this.outbox.overflow();
  }

  closed(code: number, reason: string): void {
    this.core.connections.release(this.arrival.ip);
    if (this.status === "closed") return;
    // The platform has its own bound, and closes before the runtime has seen the message.
    if (code === Close.tooLarge) this.#logOver("messageBytes");
    this.outbox.close();
    if (this.status !== "open" || !this.inbox.hasUnstarted) return this.#tearDown(code, reason);
    this.status = "closing";
    void this.#lastPackets().then(() => this.#tearDown(code, reason));
  }

  /** Packets that only wait for other connections get longer, and count as a socket meanwhile. */
  async #lastPackets(): Promise<void> {
    const { connections, settings: { limits } } = this.core;
    const [idle, end] = [this.inbox.idle(), Date.now() + limits.handlerMs];
    const goesOn = async (): Promise<boolean> =>
      !await within(LAST_PACKETS_MS, idle) && this.inbox.resting && Date.now() < end;
    if (!await goesOn()) return;
    connections.reserve(this.arrival.ip);
    while (await goesOn());
    connections.release(this.arrival.ip);
  }

  #decode(data: Message): void {
    try {
      this.input.message(data);
    } catch (error) {
      this.core.events.report(error, { source: "protocol", connection: this.handle });
      this.closeForNow(Close.failed, "Something went wrong on the server.");
    }
  }

  #expireAt(at: number | undefined): void {
    const expire = (): void => this.refuse(this.user ? credentialsExpired() : noCredentials());
    this.expiresAt = at;
    this.#cancelExpiry?.();
    this.#cancelExpiry = at === undefined ? undefined : this.core.host.clock.at(at, expire);
    this.changed();
  }

  #tearDown(code: number, reason: string): void {
    if (this.status === "closed") return;
    const { events, connections, subscriptions } = this.core;
    this.status = "closed";
    this.core.counters.closes.of(String(code)).count++;
    this.inbox.abandon(connectionClosed);
    this.#abort?.abort(connectionClosed());
    this.#timers?.stop();
    this.#expireAt(undefined);
    for (const subscription of [...this.subscriptions.values()]) {
      subscriptions.end(subscription, "disconnected");
    }
    if (this.#early) {
      connections.remove(this);
      events.emit("connection.rejected", { ip: this.arrival.ip, path: this.arrival.path, reason });
      return;
    }
    events.emit("connection.closed", { connection: this.handle, code, reason });
    connections.remove(this);
    events.emit("connection.removed", { connection: this.handle });
  }
}
