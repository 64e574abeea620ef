import { toJson } from "./bytes.ts";
import { ClientError, isTransient, isUndecided } from "./error.ts";
import type { Answer, Welcome } from "./frames.ts";
import { AUTH_ROUTE, type Identity, type QueuedPacket, type Sender } from "./identity.ts";
import type { ReconnectingSocket } from "./reconnecting-socket.ts";

interface Outgoing extends QueuedPacket {
  /** Orders the packets. Also sent as the packet's `id`, if an answer is expected. */
  readonly id: number;
  readonly text: string;
  readonly bytes: number;
  readonly signsIn: boolean;
  early: boolean;
  /** `control` is dropped on disconnect, `keyed` is safe to resend, and `raw` is plain text. */
  readonly kind: "call" | "send" | "keyed" | "control" | "raw";
  answer?(frame: Answer): void;
  fail(error: ClientError): void;
  sentAt?: number;
  bytesBefore?: number;
  tries?: number;
}

interface SendQueueOptions {
  readonly queue?: number;
  readonly meta?: object;
  readonly bytes?: boolean;
}

/** The server remembers an idempotency key for five minutes, so retries must stop before then. */
export const MAX_RETRY_MS = 270_000;
/** Bytes reserved for the `$after` and `$guest` fields, which are added when a packet is sent. */
const ADDED_BYTES = 40;

/** Sends packets in order, within the server's limits, and matches answers to them. */
export class SendQueue {
  readonly #socket: ReconnectingSocket;
  readonly #identity: Identity;
  readonly #options: SendQueueOptions;
  #queue: Outgoing[] = [];
  /** Packets that have been sent but not yet answered, by id. */
  readonly #sent = new Map<number, Outgoing>();
  #limits: Welcome["limits"] | undefined;
  #closed: ClientError | undefined;
  #lastId = 0;
  #allowance = 0;
  #filledAt = 0;
  #flushScheduled = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(socket: ReconnectingSocket, identity: Identity, options: SendQueueOptions) {
    this.#socket = socket;
    this.#identity = identity;
    this.#options = options;
  }

  get open(): boolean {
    return !!this.#limits;
  }

  get closed(): boolean {
    return !!this.#closed;
  }

  delay(failures: number): number {
    return this.#socket.delay(failures);
  }

  senderOf(packet: object | string): Sender {
    return this.#identity.senderOf((packet as { route?: string }).route);
  }

  unanswered(): Outgoing[] {
    return [...this.#sent.values(), ...this.#queue.filter(({ answer }) => answer)];
  }

  add(
    packet: object | string,
    kind: Outgoing["kind"],
    fail: Outgoing["fail"],
    answer?: Outgoing["answer"],
    sender: Sender = this.senderOf(packet),
  ): Outgoing {
    if (this.#closed) throw this.#closed;
    this.#socket.start();
    const { queue = 1000, meta, bytes: hasBytes } = this.#options;
    if (!this.open && this.#queue.length >= queue) {
      throw new ClientError("limit_exceeded", `The offline queue (${queue}) is full.`);
    }
    const id = ++this.#lastId;
    const signsIn = (packet as { route?: string }).route === AUTH_ROUTE;
    // This send may sign in, so ask for an answer to learn when the server has handled it.
    if (kind === "send" && (signsIn || sender.fromOnOpen) && !this.#identity.isResolved) {
      answer = () => {};
    }
    const text = typeof packet === "string"
      ? packet
      : toJson({ ...meta, ...packet, id: answer && id }, hasBytes);
    const hasKey = kind === "keyed" || "$stream" in Object(packet);
    const bytes = new TextEncoder().encode(text).length + (hasKey ? ADDED_BYTES : 0);
    const outgoing = {
      ...{ id, text, bytes, kind, hasKey, sender, fail, answer },
      signsIn: signsIn && !!answer,
      early: signsIn || (!sender.sent && !!sender.fromOnOpen),
    };
    this.#queue.push(outgoing);
    this.scheduleFlush();
    return outgoing;
  }

  moveLastToFront(): void {
    this.#queue.unshift(this.#queue.pop()!);
  }

  cancel(outgoing: Outgoing): void {
    const { id } = outgoing;
    if (this.#sent.delete(id)) this.add({ route: "/$cancel", msg: { id } }, "control", () => {});
    else this.#queue = this.#queue.filter((other) => other !== outgoing);
    this.scheduleFlush();
  }

  /** Starts sending on a new connection. Packets that `first` adds precede the offline queue. */
  opened({ limits }: Welcome, first: () => void): void {
    const waiting = this.#queue;
    this.#limits = limits;
    this.#filledAt = 0;
    this.#queue = [];
    first();
    this.#queue = this.#queue.concat(waiting);
    this.scheduleFlush();
  }

  answered(frame: Answer): void {
    const outgoing = this.#sent.get(frame.id!);
    if (!outgoing) return;
    this.#socket.confirmBytes(outgoing.bytesBefore! + outgoing.bytes);
    if (frame.type !== "chunk" && frame.type !== "stream") this.#sent.delete(outgoing.id);
    // A stream can run for a long time, so stop treating it as a pending sign-in.
    else outgoing.early = false;
    if (!this.#identity.isResolved) this.scheduleFlush();
    if (frame.type !== "error") {
      if (outgoing.signsIn) this.#socket.signIn("accepted");
      return outgoing.answer!(frame);
    }
    const error = new ClientError(frame.error.code, frame.error.message, frame.error.issues);
    if (outgoing.signsIn) this.#identity.signInFailed();
    if (outgoing.signsIn && !isUndecided(error)) this.#socket.signIn("refused");
    if (outgoing.kind !== "keyed" || !isTransient(error)) return outgoing.fail(error);
    this.#requeue([outgoing]);
    this.#pause(this.#socket.delay(outgoing.tries!));
  }

  lost(code: number, closed?: ClientError): void {
    const sent = [...this.#sent.values()];
    const queued = this.#queue;
    this.#closed = closed;
    this.#limits = this.#timer = void clearTimeout(this.#timer);
    this.#sent.clear();
    this.#queue = closed ? [] : queued.filter(({ kind }) => kind !== "control");
    // 1009 means "message too big", but not which message. Assume that it was the largest.
    const largest = code === 1009 && sent.toSorted((a, b) => b.bytes - a.bytes)[0];
    const again = sent.filter((each) => each.kind === "keyed" && each !== largest && !closed);
    this.#requeue(again);
    // A packet that was already sent must wait for the user to be known before it is resent.
    for (const each of this.#queue) each.early &&= each.signsIn || !each.sender.sent;
    for (const each of sent) {
      if (each === largest) each.fail(tooLarge());
      else if (each.kind === "keyed" ? closed : each.kind !== "send") each.fail(unknown());
    }
    if (closed) { for (const each of queued) each.fail(each.sentAt ? unknown() : closed); }
  }

  /** Sends as many packets as the rate limit allows, batched into as few messages as possible. */
  flush(): void {
    const identity = this.#identity;
    if (this.#limits) identity.resolveIfGuest();
    if (!this.#limits || this.#timer) return;
    const { messageBytes, packetsPerSecond } = this.#limits;
    const now = Date.now();
    const earned = Math.max(0, now - this.#filledAt) * packetsPerSecond / 1000;
    // Cap the allowance at half the server's burst limit, as the network can bunch packets up.
    this.#allowance = Math.min(packetsPerSecond, this.#allowance + earned);
    this.#filledAt = now;
    const due = identity.readyOf(this.#queue).slice(0, this.#allowance);
    if (identity.isResolved) this.#queue.splice(0, due.length);
    else this.#queue = this.#queue.filter((each) => !due.includes(each));
    this.#allowance -= due.length;
    if (this.#queue.length > 0 && this.#allowance < 1) {
      this.#pause(Math.max(10, 1000 / packetsPerSecond));
    }

    const refused: [Outgoing, ClientError][] = [];
    let batch: string[] = [];
    let [room, bytes] = [0, 0];
    const send = (): void => {
      if (batch.length > 0) this.#socket.send(batch.length > 1 ? `[${batch}]` : batch[0]!, bytes);
      batch = [];
      bytes = 0;
      room = messageBytes - 1;
    };
    for (const each of due) {
      const { sender } = each;
      const refusal = !each.signsIn && each.kind !== "control" && identity.refusalOf(sender);
      if (refusal) refused.push([each, refusal]);
      else if (each.bytes > messageBytes) refused.push([each, tooLarge()]);
      else if (now - (each.sentAt ??= now) > MAX_RETRY_MS) refused.push([each, unknown()]);
      else {
        if (each.bytes >= room || each.kind === "raw") send();
        batch.push(each.hasKey ? this.#withConditions(each) : each.text);
        if (each.signsIn) this.#socket.signIn("undecided");
        Object.assign(sender, { user: identity.user, sent: true });
        each.bytesBefore = this.#socket.sentBytes + bytes;
        bytes += each.bytes;
        room -= each.kind === "raw" ? Infinity : each.bytes + 1;
        each.tries = (each.tries ?? -1) + 1;
        if (each.answer) this.#sent.set(each.id, each);
      }
    }
    send();
    for (const [each, error] of refused) each.fail(error);
  }

  /**
   * Adds `$after`, so that the server refuses this packet if it refused the previous keyed one, and
   * both are retried in order. Adds `$guest` to a guest's packet, because users and guests have
   * separate keys, and a packet ahead of this one may sign in.
   */
  #withConditions({ id, text, kind, sender }: Outgoing): string {
    let before = 0;
    for (const sent of this.#sent.values()) {
      if (sent.kind === "keyed" && sent.id < id) before = Math.max(before, sent.id);
    }
    const after = before && kind === "keyed" ? `,"$after":${before}` : "";
    const guest = this.#identity.user || sender.hasChosenKey ? "" : `,"$guest":true`;
    return `${text.slice(0, -1)}${after}${guest}}`;
  }

  #requeue(again: Outgoing[]): void {
    const turn = ({ kind, id }: Outgoing): number => kind === "control" ? 0 : id;
    this.#queue = again.concat(this.#queue).sort((a, b) => turn(a) - turn(b));
  }

  scheduleFlush(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    queueMicrotask(() => {
      this.#flushScheduled = false;
      this.flush();
    });
  }

  #pause(ms: number): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.flush();
    }, ms);
  }
}

function tooLarge(): ClientError {
  return new ClientError("limit_exceeded", "The packet is larger than the limit messageBytes.");
}

function unknown(): ClientError {
  return new ClientError("outcome_unknown", "The connection was lost before the answer came.");
}
