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
import { largeFrom } from "./slow-links.ts";
import type { Socket, SocketListener } from "./socket.ts";
import type { Turns } from "./turns.ts";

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
  /** Whether it has asked for bytes anywhere in a message. */
  readonly bytes: boolean;
}

const MAX_REASON = 123;

/** What `dispatch` does with a connection's packets, as far as the connection has to know. */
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

/** What the layers above keep for one connection. */
export interface Attached {
  readonly handle: Connection;
  readonly input: { readonly state: Record<string, unknown>; message(data: Message): void };
  readonly inbox: PacketQueue;
  /** By topic name. */
  readonly subscriptions: ReadonlyMap<string, { readonly label: string | undefined }>;
}

/** Who hears of a connection's beginning, changes and end. */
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

/** One client's socket: what is sent on it, and how it is closed. */
export class LiveConnection implements SocketListener {
  readonly id: string;
  readonly arrival: Arrival;
  readonly endpoint: Endpoint;
  readonly protocol: Protocol;
  readonly handle: Connection;
  readonly input: Attached["input"];
  readonly inbox: PacketQueue;
  readonly pace: Pace;
  readonly outbox: Outbox;
  readonly subscriptions: Attached["subscriptions"];
  user: User | undefined;
  /** Given from its first sign-in until its client can be told whose it is. */
  identifying: Promise<void> | undefined;
  /** When its credentials run out, or by when it must have shown some. */
  expiresAt: number | undefined;
  cancelExpiry: Cancel | undefined;
  /** What it signed in with, if that is to be checked again. */
  credential: unknown;
  /** Whether it was closed because its user may no longer act, and not for a reason that passes. */
  lostAccess = false;
  /** When its credential and its guards were last asked, if it relies on any. */
  checkedAt: number | undefined;
  /** Given while it waits for a recheck that is overdue. What is sent to it directly waits too. */
  cleared: Promise<unknown> | undefined;
  /** Given once the application has asked for them. */
  timers: { stop(): void } | undefined;
  data = {} as ConnectionData;
  status: ConnectionStatus = "connecting";

  readonly #socket: Socket;
  readonly #parts: ConnectionParts;
  #dataInUse = false;
  #isMuted = false;
  #userDigest: string | undefined;
  #abort: AbortController | undefined;
  /** Frames and events from before the welcome. Gone once that is sent. */
  #early: (() => void)[] | undefined = [];

  constructor(
    parts: ConnectionParts,
    arrival: Arrival,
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
      noticeFrom: arrival.subprotocol === "topicwire.v1" ? largeFrom(settings.heartbeat) : 0,
      overflow: () => this.closeOver("backlogBytes", Close.tooSlow),
    });
    const attached = parts.owner.attach(this);
    this.handle = attached.handle;
    this.input = attached.input;
    this.inbox = attached.inbox;
    this.subscriptions = attached.subscriptions;
  }

  /** Whether it has been let in, now or before a sleep. */
  get welcomed(): boolean {
    return this.#early === undefined;
  }

  /** Its user's id. One that is only the connection's id is a guest's, since no other connection has it. */
  get lastingId(): string | undefined {
    return this.user?.id === this.id ? undefined : this.user?.id;
  }

  /** Tells the client whose connection this is, in the welcome or after it. */
  async identify(): Promise<void> {
    const user = await digest(["user", this.lastingId]);
    if (this.welcomed) this.sendText(this.protocol.encodeOptional?.({ type: "user", user }));
    else this.#userDigest = user;
  }

  /** Aborts at teardown. */
  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    if (this.status === "closed") this.#abort.abort(connectionClosed());
    return this.#abort.signal;
  }

  /** Sends the welcome. It gives the steps that have waited for that. */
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

  /** Answers the packets that are left, stops its timers, and aborts `signal`. */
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
    this.acknowledgeBytes(bytes);
    if (Number.isSafeInteger(underWay)) this.pace.expect("up", underWay as number);
    if (Number.isSafeInteger(coming)) this.pace.expect("down", coming as number);
  }

  /** Says whether the client has reported about as much as it was asked to. */
  acknowledgeBytes(bytes: unknown): boolean {
    const socket = this.#socket;
    if (!socket.ackBytes || !Number.isSafeInteger(bytes)) return false;
    const before = socket.backlog();
    socket.acknowledge?.(bytes as number);
    return before - socket.backlog() >= socket.ackBytes / 2;
  }

  /** Runs `step` now, or after the welcome if that is still to come. */
  onceOpen(step: () => void): void {
    if (this.#early) this.#early.push(step);
    else step();
  }

  /** Like `onceOpen`, and it also waits for a recheck that is overdue. */
  onceCleared(step: () => void): void {
    if (this.cleared) void this.cleared.then(step);
    else this.onceOpen(step);
  }

  send(frame: Frame): void {
    this.sendText(this.protocol.encode(frame));
  }

  /** Sends what its protocol has encoded. */
  sendText(text: Message | undefined): void {
    if (this.#isMuted) return;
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
    const close = code === Close.failed ? this.closeRetryable : this.close;
    queueMicrotask(() => close.call(this, code, frame.error.message));
  }

  /** For a stream or a replay, which waits for the reader by itself and holds up no packet. */
  sendPaced(frame: Frame): void {
    this.outbox.push(this.protocol.encode(frame));
  }

  /** How its client spells the topic that a direct event is named for, if it has subscribed to one. */
  labelOf(event: string): string | undefined {
    if (this.protocol.recovers || this.subscriptions.size === 0) return undefined;
    return this.subscriptions.get(nameOf(segmentsOf(event)))?.label;
  }

  /** Sends an event that is addressed to a set of connections, even if it has been muted since. */
  sendShared(frame: SharedFrame, event: string): void {
    const message = frame.for(this.protocol, this.labelOf(event));
    this.onceCleared(() => this.outbox.push(message));
  }

  /** Whether it is muted, or a guest where none are allowed, who may only sign in. It is sent nothing. */
  get barred(): boolean {
    return this.#isMuted ||
      (this.user === undefined && this.#parts.requirement.graceMs !== undefined);
  }

  /** Sends the error, even before a welcome, and closes with the code that goes with it. */
  refuse(error: unknown): void {
    const body = errorBody(error);
    this.#parts.counters.errors.of(body.code).count++;
    this.outbox.push(this.protocol.encode({ type: "error", id: undefined, error: body }));
    const final = body.code === "unauthenticated" ? Close.unauthenticated : Close.removed;
    const passing = body.code === "rate_limited" ? Close.tooFast : Close.failed;
    if (isTransient(error)) this.closeRetryable(passing, body.message);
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

  /** It is to be closed in a moment. Until then it runs nothing, and is sent only its topics' events. */
  mute(): void {
    if (this.status === "closed") return;
    this.status = "closing";
    this.inbox.hold();
    this.inbox.abandon(connectionClosed);
    this.#isMuted = true;
  }

  /** Closes for a reason that passes, in the way that makes this protocol's clients come back. */
  closeRetryable(code: number, reason: string): void {
    if (!this.protocol.returnsOnlyIfCut) return this.close(code, reason);
    if (this.status === "closed") return;
    this.outbox.close();
    this.#parts.owner.tearDown(this, code, reason);
    void cutWhenDrained(this.#socket, code, truncate(reason, MAX_REASON));
  }

  closeOver(limit: keyof Limits, code: number): void {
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
    // The platform has its own bound, and closes before the runtime has seen the message.
    if (code === Close.tooLarge && this.status !== "closed") this.#logOver("messageBytes");
    this.#parts.owner.socketClosed(this, code, reason);
  }
}
