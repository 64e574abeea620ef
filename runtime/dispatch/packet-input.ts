import type { AppEvents } from "../api/events.ts";
import type { Message, Packet, PacketId, ProtocolInput } from "../api/protocol.ts";
import type { Limits } from "../api/settings.ts";
import type { Emitter } from "../base/emitter.ts";
import { limitExceeded, RouteError } from "../base/errors.ts";
import { detached } from "../collections/footprint.ts";
import { Close } from "../connections/close-codes.ts";
import type { Counters } from "../connections/counters.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import {
  isCheapToParse,
  isList,
  isMostlyText,
  outlineOf,
  prune,
  scanJson,
} from "../json/json-scan.ts";
import { roundingIn } from "../json/rounded-numbers.ts";
import { ParseBudget } from "../limits/parse-budget.ts";
import { RateLimit, type Verdict } from "../limits/rate-limit.ts";
import { native } from "../protocols/native.ts";
import { isLongerThan } from "../text/utf8.ts";
import type { Answerable, Inbox } from "./inbox.ts";
import { inspectPacket } from "./inspect-packet.ts";

const NATIVE = native();
/** The levels of JSON nesting around a `msg`: the array of packets, and the packet. */
const ENVELOPE_LEVELS = 2;
/** A batch with over this many seconds' worth of packets is cut short, and closes the socket. */
const CLOSING_BURST = 5;
const MAX_CUTS = 10_000;
const MAY_CONTAIN_PROTO = /__proto__|\\u00[5-7]/;
const WORTH_DETACHING = 256;

export interface InputParts {
  readonly limits: Limits;
  readonly events: Emitter<AppEvents>;
  readonly counters: Counters;
}

/** Decodes a connection's messages into packets, and passes those within limits to its inbox. */
export class PacketInput implements ProtocolInput {
  readonly #connection: LiveConnection;
  readonly #inbox: Inbox;
  readonly #parts: InputParts;
  readonly limits: Limits;
  readonly #rate: RateLimit;
  /** The rate limiter's verdict on the current message, which applies to its first packet. */
  #prepaid: Verdict | undefined;
  /** Set if the current message cannot be parsed as sent. All its packets get this error. */
  #refusal: RouteError | undefined;
  /** The current message's length, if its packets may hold slices of it. Otherwise 0. */
  #cutFrom = 0;
  /** True if a scan of the message's text has ruled out excess depth and `__proto__` keys. */
  #verified = false;
  #batchTruncated = false;
  #budget: ParseBudget | undefined;
  #state: Record<string, unknown> | undefined;

  constructor(parts: InputParts, connection: LiveConnection, inbox: Inbox) {
    this.#parts = parts;
    this.#connection = connection;
    this.#inbox = inbox;
    this.limits = parts.limits;
    this.#rate = new RateLimit(this.limits.packetsPerSecond);
  }

  get connection(): string {
    return this.#connection.id;
  }

  get state(): Record<string, unknown> {
    return this.#state ??= {};
  }

  stateChanged(): void {
    this.#connection.changed();
  }

  isSubscribed(topic: string): boolean {
    return this.#connection.subscriptions.has(topic);
  }

  close(code: number, reason: string): void {
    this.#inbox.runWaiting();
    this.#connection.close(code, reason);
  }

  get reading(): boolean {
    return this.#connection.status !== "closed";
  }

  message(data: Message): void {
    const connection = this.#connection;
    const { messageBytes } = this.limits;
    if (typeof data === "string" ? isLongerThan(data, messageBytes) : data.length > messageBytes) {
      this.#inbox.runWaiting();
      return connection.closeForLimit("messageBytes", Close.tooLarge);
    }
    try {
      this.#decode(data);
    } catch (error) {
      this.#parts.events.report(error, { source: "protocol", connection: connection.handle });
      connection.closeRetryable(Close.failed, "Something went wrong on the server.");
    }
  }

  /** Charges each message to the rate limit before decoding, even if it yields no packet. */
  #decode(data: Message): void {
    const { protocol, endpoint } = this.#connection;
    this.#prepaid = this.#rate.take();
    this.#cutFrom = endpoint.protocol === NATIVE ? 0 : data.length;
    protocol.decode(data, this);
    if (this.#prepaid !== undefined) this.#admits({});
    this.#refusal = undefined;
    this.#verified = false;
    if (this.#batchTruncated) this.#connection.closeForLimit("packetsPerSecond", Close.tooFast);
  }

  parseJson(text: string): unknown {
    const affordable = isCheapToParse(text) ? text : this.#limitParseCost(text);
    const value = JSON.parse(affordable);
    this.#refusal ??= roundingIn(affordable);
    return value;
  }

  malformed(message: string, id?: PacketId): void {
    if (!this.#admits({ id })) return;
    this.#inbox.refuse({ id }, new RouteError("bad_packet", message));
  }

  refuse(error: RouteError, id?: PacketId): void {
    if (this.#admits({ id })) this.#inbox.refuse({ id }, error);
  }

  packet(packet: Packet): void {
    if (this.#takesAcknowledgement(packet) || !this.#admits(packet)) return;
    const inbox = this.#inbox;
    const fault = inspectPacket(packet, this.limits, this.#verified);
    if (fault) inbox.refuse(packet, fault);
    else inbox.accept(this.#cutFrom > WORTH_DETACHING ? detach(packet, this.#cutFrom) : packet);
  }

  /** Handles an `/$ack` that the server is waiting for. Those are exempt from the rate limit. */
  #takesAcknowledgement({ route, id, msg }: Packet): boolean {
    if (route !== "/$ack" || id !== undefined) return false;
    const { state, bytes } = Object(msg);
    const wasDue = typeof state === "number"
      ? this.#inbox.subscriber.state?.window.acknowledge(state)
      : this.#connection.acknowledgeBytes(bytes);
    if (!wasDue) return false;
    if (this.#prepaid) this.#rate.refund(this.#prepaid);
    this.#prepaid = undefined;
    return true;
  }

  /** Returns the text to parse. Over a limit, it is cut down to enough to refuse packets by id. */
  #limitParseCost(text: string): string {
    const { messageDepth, parseBytes, packetsPerSecond } = this.limits;
    if ((this.#prepaid ?? "allowed") !== "allowed") {
      return this.#outline(text, rateLimited("packetsPerSecond", packetsPerSecond));
    }
    if (isMostlyText(text)) return text;
    // Prune one level past the limit, so that exactly the packets that were too deep are refused.
    const levels = messageDepth + ENVELOPE_LEVELS + 1;
    const isNative = this.#connection.endpoint.protocol === NATIVE;
    const maxItems = isNative && isList(text) ? packetsPerSecond * CLOSING_BURST : Infinity;
    const { deepest, extraBytes, keyBytes, itemsEnd } = scanJson(text, levels, maxItems);
    if (itemsEnd !== undefined) {
      this.#batchTruncated = true;
      text = `${text.slice(0, itemsEnd)}]`;
    }
    if (keyBytes > parseBytes) return this.#outline(text, limitExceeded("parseBytes", parseBytes));
    // Do not charge for keys on workerd (no `pause`): it reserves no slots for integer keys, and
    // can only throttle a client by refusing packets.
    const bytes = extraBytes - (this.#connection.outbox.socket.pause ? 0 : keyBytes);
    if (bytes > 0) {
      const waitMs = (this.#budget ??= new ParseBudget(parseBytes)).spend(bytes);
      if (waitMs === undefined) return this.#outline(text, rateLimited("parseBytes", parseBytes));
      if (waitMs > 0) this.#connection.pace.pauseReading(waitMs);
    }
    this.#verified = isNative && deepest <= messageDepth && !MAY_CONTAIN_PROTO.test(text);
    if (deepest <= levels) return text;
    return prune(text, levels, MAX_CUTS) ??
      this.#outline(text, limitExceeded("messageDepth", messageDepth));
  }

  #outline(text: string, refusal: RouteError): string {
    this.#refusal = refusal;
    // The limit covers the fields of the largest batch that a client can send without being closed.
    const outline = outlineOf(text, Math.max(MAX_CUTS, this.limits.packetsPerSecond * 32));
    if (outline !== undefined) return outline;
    // The packets cannot be refused one by one, so close rather than leave the client waiting.
    this.#inbox.refuse({}, refusal);
    this.close(Close.tooFast, refusal.message);
    return "null";
  }

  /** Charges a packet to the rate limit. Returns false if the packet must be dropped. */
  #admits(packet: Answerable): boolean {
    const connection = this.#connection;
    this.#parts.counters.packets++;
    const verdict = this.#prepaid ?? this.#rate.take();
    this.#prepaid = undefined;
    if (verdict === "allowed" && this.#refusal === undefined) return true;
    this.#inbox.runWaiting();
    if (!this.reading) return false;
    const refusal = this.#refusal ?? rateLimited("packetsPerSecond", this.limits.packetsPerSecond);
    this.#inbox.refuse(packet, refusal);
    if (verdict === "abusive") connection.closeForLimit("packetsPerSecond", Close.tooFast);
    return false;
  }
}

function rateLimited(limit: string, value: number): RouteError {
  return new RouteError("rate_limited", limitExceeded(limit, value).message);
}

/** Copies fields that are small slices of the message, so that the message can be freed. */
function detach(packet: Packet, whole: number): Packet {
  const own = (part: unknown): unknown =>
    typeof part === "string" && part.length < whole / 2
      ? detached(part)
      : part instanceof Uint8Array && part.length < part.buffer.byteLength / 2
      ? Uint8Array.prototype.slice.call(part)
      : part;
  const parts = Object.entries(packet).map(([name, part]) => [name, own(part)]);
  return Object.fromEntries(parts) as Packet;
}
