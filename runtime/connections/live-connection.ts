import type { Connection, ConnectionData, ConnectionStatus, User } from "../api/connection.ts";
import type { Frame, Message, Protocol } from "../api/protocol.ts";
import type { Limits, Settings } from "../api/settings.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import { isTransient, limitExceeded, RouteError } from "../base/errors.ts";
import { errorBody } from "../protocols/error-body.ts";
import { NATIVE_WITH_BYTES } from "../protocols/native-bytes.ts";
import type { SharedFrame } from "../protocols/shared-frame.ts";
import { digest } from "../text/digest.ts";
import { nameOf, segmentsOf } from "../text/path-segments.ts";
import { truncate } from "../text/utf8.ts";
import type { AuthRequirement } from "./auth-requirement.ts";
import { checkCloseCode, Close } from "./close-codes.ts";
import type { Counters } from "./counters.ts";
import { cutWhenDrained } from "./cut.ts";
import type { Endpoint } from "./endpoints.ts";
import type { Flusher } from "./flusher.ts";
import { Outbox } from "./outbox.ts";
import { Pace } from "./pace.ts";
import type { PackedHeaders } from "./packed-headers.ts";
import type { RefusalLog } from "./refusal-log.ts";
import { connectionClosed } from "./refusals.ts";
import { noticeThreshold } from "./slow-links.ts";
import type { Socket, SocketListener } from "./socket.ts";
import type { Turns } from "./turns.ts";

/** The details of a connection's upgrade request. */
export interface UpgradeInfo {
  readonly ip: string;
  readonly path: string;
  readonly search: string;
  /** The path relative to the application. It differs from `path` if the application is mounted. */
  readonly endpoint: string;
  readonly headers: PackedHeaders;
  readonly subprotocol: string | undefined;
  /** Whether the client offered `topicwire.bytes`, which allows binary values inside messages. */
  readonly bytes: boolean;
}

const MAX_REASON = 123;

/** The part of `Inbox` that a connection uses. This layer may not import it from `dispatch`. */
interface PacketQueue {
  readonly busy: boolean;
  readonly crowded: boolean;
  readonly hasWaiting: boolean;
  readonly hasUnstarted: boolean;
  start(): void;
  hold(): void;
  idle(): Promise<void>;
  finish(): Promise<void>;
  abandon(reason: () => RouteError): void;
  endStreams(): void;
}

/** The objects that higher layers create for each connection. */
export interface Attached {
  readonly handle: Connection;
  readonly input: { readonly state: Record<string, unknown>; message(data: Message): void };
  readonly inbox: PacketQueue;
  readonly subscriptions: ReadonlyMap<string, { readonly label: string | undefined }>;
}

/** Callbacks into higher layers, for when a connection is created, changes or ends. */
interface Owner {
  attach(connection: LiveConnection): Attached;
  changed(connection: LiveConnection): void;
  tearDown(connection: LiveConnection, code: number, reason: string): void;
  socketClosed(connection: LiveConnection, code: number, reason: string): void;
}

export interface ConnectionParts {
  readonly settings: Pick<Settings, "limits" | "heartbeat">;
  readonly clock: Clock;
  readonly flusher: Flusher;
  readonly turns: Turns;
  readonly counters: Counters;
  readonly refusalLog: RefusalLog;
  readonly requirement: AuthRequirement;
  readonly owner: Owner;
}

/** The runtime's side of one client connection. It holds its state, sends frames, and closes. */
export class LiveConnection implements SocketListener {
  readonly id: string;
  readonly arrival: UpgradeInfo;
  readonly endpoint: Endpoint;
  readonly protocol: Protocol;
  readonly handle: Connection;
  readonly input: Attached["input"];
  readonly inbox: PacketQueue;
  readonly pace: Pace;
  readonly outbox: Outbox;
  readonly subscriptions: Attached["subscriptions"];
  user: User | undefined;
  /** Set after the first sign-in, while `identify` computes the user's digest for the client. */
  identifying: Promise<void> | undefined;
  /** When the credentials expire or, for a guest, the deadline to sign in. */
  expiresAt: number | undefined;
  cancelExpiry: Cancel | undefined;
  /** The `credential` from the sign-in, which the `onRecheck` hooks check periodically. */
  credential: unknown;
  /** Whether the connection was closed because access was revoked, not for a transient reason. */
  lostAccess = false;
  /** When the credential and guards were last checked. Undefined if there are none to check. */
  checkedAt: number | undefined;
  /** Set while an overdue access recheck is running. Direct sends wait for this promise. */
  pendingRecheck: Promise<unknown> | undefined;
  timers: { stop(): void } | undefined;
  data = {} as ConnectionData;
  status: ConnectionStatus = "connecting";

  readonly #socket: Socket;
  readonly #parts: ConnectionParts;
  #dataInUse = false;
  #isMuted = false;
  #userDigest: string | undefined;
  #abort: AbortController | undefined;
  /** Sends and emits that are deferred until the welcome frame. Undefined once that is sent. */
  #early: (() => void)[] | undefined = [];

  constructor(
    parts: ConnectionParts,
    arrival: UpgradeInfo,
    endpoint: Endpoint,
    socket: Socket,
    id: string = crypto.randomUUID(),
  ) {
    const { flusher, turns, settings } = this.#parts = parts;
    this.id = id;
    this.arrival = arrival;
    this.endpoint = endpoint;
    this.protocol = arrival.bytes ? NATIVE_WITH_BYTES : endpoint.protocol;
    this.#socket = socket;
    this.pace = new Pace(this, turns, settings);
    this.outbox = new Outbox({
      flusher,
      socket,
      join: arrival.subprotocol ? this.protocol.join : undefined,
      backlogBytes: settings.limits.backlogBytes,
      noticeFrom: arrival.subprotocol === "topicwire.v1" ? noticeThreshold(settings.heartbeat) : 0,
      overflow: () => this.closeForLimit("backlogBytes", Close.tooSlow),
    });
    const attached = parts.owner.attach(this);
    this.handle = attached.handle;
    this.input = attached.input;
    this.inbox = attached.inbox;
    this.subscriptions = attached.subscriptions;
  }

  /** Whether the welcome frame has been sent, possibly before the host last slept. */
  get welcomed(): boolean {
    return this.#early === undefined;
  }

  /** The user's id, or undefined for a guest. A user whose id is the connection's id is a guest. */
  get stableUserId(): string | undefined {
    return this.user?.id === this.id ? undefined : this.user?.id;
  }

  /** Sends the client a digest of its user's id, in the welcome or in a later `user` frame. */
  async identify(): Promise<void> {
    const user = await digest(["user", this.stableUserId]);
    if (this.welcomed) this.sendText(this.protocol.encodeOptional?.({ type: "user", user }));
    else this.#userDigest = user;
  }

  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    if (this.status === "closed") this.#abort.abort(connectionClosed());
    return this.#abort.signal;
  }

  /** Sends the welcome frame. Returns the deferred steps, which the caller must run. */
  welcome(): readonly (() => void)[] {
    const { heartbeat, limits: { messageBytes, packetsPerSecond } } = this.#parts.settings;
    const early = this.#early!;
    this.markOpen();
    this.send({
      type: "welcome",
      connection: this.id,
      heartbeat,
      authenticated: this.user && true,
      user: this.#userDigest,
      expiresIn: this.expiresAt && this.expiresAt - this.#parts.clock.now(),
      ackBytes: this.#socket.ackBytes,
      limits: { messageBytes, packetsPerSecond },
    });
    return early;
  }

  markOpen(): void {
    this.#early = undefined;
    this.status = "open";
  }

  markClosed(): void {
    this.status = "closed";
    this.timers?.stop();
    this.inbox.abandon(connectionClosed);
    this.#abort?.abort(connectionClosed());
  }

  /** Tells a host that sleeps to save the connection again. */
  changed(): void {
    this.#parts.owner.changed(this);
  }

  /** Notes that the application has read `data`, and may mutate it until running packets finish. */
  dataInUse(): void {
    this.#dataInUse = true;
    this.changed();
  }

  packetDone(last: boolean): void {
    if (this.#dataInUse) this.changed();
    if (last) this.#dataInUse = false;
  }

  /** Handles `/$ack`: the bytes received so far, or the size of a large message in flight. */
  acknowledge({ bytes, underWay, coming }: Record<string, unknown>): void {
    this.acknowledgeBytes(bytes);
    if (Number.isSafeInteger(underWay)) this.pace.expect("up", underWay as number);
    if (Number.isSafeInteger(coming)) this.pace.expect("down", coming as number);
  }

  /** Applies a byte ack. Returns true if it was due: it cleared at least half of `ackBytes`. */
  acknowledgeBytes(bytes: unknown): boolean {
    const socket = this.#socket;
    if (!socket.ackBytes || !Number.isSafeInteger(bytes)) return false;
    const before = socket.backlog();
    socket.acknowledge?.(bytes as number);
    return before - socket.backlog() >= socket.ackBytes / 2;
  }

  onceOpen(step: () => void): void {
    if (this.#early) this.#early.push(step);
    else step();
  }

  afterRecheck(step: () => void): void {
    if (this.pendingRecheck) void this.pendingRecheck.then(step);
    else this.onceOpen(step);
  }

  send(frame: Frame): void {
    this.sendText(this.protocol.encode(frame));
  }

  sendText(text: Message | undefined): void {
    if (this.#isMuted) return;
    if (text !== undefined) this.pace.sent(text.length);
    if (this.#early) this.#early.push(this.outbox.push.bind(this.outbox, text));
    else this.outbox.push(text);
  }

  sendError(frame: Extract<Frame, { type: "error" }>): void {
    this.send(frame);
    const code = this.protocol.closeAfter?.(frame);
    if (code === undefined) return;
    // Stop later packets at once, but close in a microtask so that the failed call can finish.
    this.inbox.hold();
    const close = code === Close.failed ? this.closeRetryable : this.close;
    queueMicrotask(() => close.call(this, code, frame.error.message));
  }

  /** Sends without counting towards `Pace`. Streams and replays apply their own backpressure. */
  sendPaced(frame: Frame): void {
    this.outbox.push(this.protocol.encode(frame));
  }

  /** If a direct event has the name of a subscribed topic, returns the client's label for it. */
  labelOf(event: string): string | undefined {
    if (this.protocol.recovers || this.subscriptions.size === 0) return undefined;
    return this.subscriptions.get(nameOf(segmentsOf(event)))?.label;
  }

  /** Sends an event that is encoded once for many connections. Unlike `send`, it ignores `mute`. */
  sendShared(frame: SharedFrame, event: string): void {
    const message = frame.for(this.protocol, this.labelOf(event));
    this.afterRecheck(() => this.outbox.push(message));
  }

  /** Whether to withhold events: the connection is muted, or is a guest that must sign in first. */
  get isBlocked(): boolean {
    return this.#isMuted ||
      (this.user === undefined && this.#parts.requirement.graceMs !== undefined);
  }

  /** Sends the error, even before the welcome frame, and closes with the matching close code. */
  refuse(error: unknown): void {
    const body = errorBody(error);
    this.#parts.counters.errors.of(body.code).count++;
    this.outbox.push(this.protocol.encode({ type: "error", id: undefined, error: body }));
    const final = body.code === "unauthenticated" ? Close.unauthenticated : Close.removed;
    const transient = body.code === "rate_limited" ? Close.tooFast : Close.failed;
    if (isTransient(error)) this.closeRetryable(transient, body.message);
    else this.close(final, body.message);
  }

  close(code: number = Close.removed, reason: string = ""): void {
    checkCloseCode(code);
    if (this.status === "closed") return;
    this.lostAccess ||= code === Close.removed;
    this.outbox.close();
    // A stalled socket may never report its close, so teardown does not wait for that.
    this.#parts.owner.tearDown(this, code, reason);
    const sent = this.protocol.closeCode?.({ code, reason }) ?? code;
    this.#socket.close(sent, truncate(reason, MAX_REASON));
  }

  /** Prepares for a delayed close: no more packets run, and only topics' events are still sent. */
  mute(): void {
    if (this.status === "closed") return;
    this.status = "closing";
    this.inbox.hold();
    this.inbox.abandon(connectionClosed);
    this.#isMuted = true;
  }

  /** Closes for a transient reason, in the way that makes this protocol's clients reconnect. */
  closeRetryable(code: number, reason: string): void {
    if (!this.protocol.returnsOnlyIfCut) return this.close(code, reason);
    if (this.status === "closed") return;
    this.outbox.close();
    this.#parts.owner.tearDown(this, code, reason);
    void cutWhenDrained(this.#socket, code, truncate(reason, MAX_REASON));
  }

  closeForLimit(limit: keyof Limits, code: number): void {
    this.closeRetryable(code, this.#logOver(limit));
  }

  #logOver(limit: keyof Limits): string {
    const { message } = limitExceeded(limit, this.#parts.settings.limits[limit]);
    this.#parts.refusalLog.overLimit(message);
    return message;
  }

  get busy(): boolean {
    return this.inbox.busy;
  }

  message(data: Message): void {
    const timed = this.pace.beforeReading(data.length);
    if (this.status !== "closed" && !this.#isMuted) this.input.message(data);
    if (timed) this.pace.afterReading();
  }

  pinged(): void {
    if (this.pace.beforeReading(0)) this.pace.afterReading();
    if (this.outbox.backlog > this.#parts.settings.limits.backlogBytes) this.outbox.overflow();
  }

  closed(code: number, reason: string): void {
    // The platform enforces its own size limit, and closes before the runtime sees the message.
    if (code === Close.tooLarge && this.status !== "closed") this.#logOver("messageBytes");
    this.#parts.owner.socketClosed(this, code, reason);
  }
}
