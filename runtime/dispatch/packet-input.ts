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
  isList,
  isMostlyText,
  isPlainlyCheap,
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
/** The levels around a `msg`: a list of packets, and the packet. */
const ENVELOPE_LEVELS = 2;
/** A batch with this many seconds' worth of packets closes its connection before they are all read. */
const CLOSING_BURST = 5;
const MAX_CUTS = 10_000;
const MAY_SPELL_PROTO = /__proto__|\\u00[5-7]/;
const WORTH_DETACHING = 256;

export interface InputParts {
  readonly limits: Limits;
  readonly events: Emitter<AppEvents>;
  readonly counters: Counters;
}

/** Turns one connection's messages into packets, and gives its inbox those within the limits. */
export class PacketInput implements ProtocolInput {
  readonly #connection: LiveConnection;
  readonly #inbox: Inbox;
  readonly #parts: InputParts;
  readonly limits: Limits;
  readonly #rate: RateLimit;
  /** The rate's verdict on the message that is being decoded. Its first packet uses it up. */
  #prepaid: Verdict | undefined;
  /** What all packets of that message are refused with, when it could not be parsed as it is. */
  #refusal: RouteError | undefined;
  /** The length of that message, if its packets may hold slices of it. `JSON.parse` makes none. */
  #cutFrom = 0;
  /** Whether its text has shown that its values need no inspection. */
  #verified = false;
  /** Whether the end of a batch was left unparsed. */
  #truncated = false;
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
      return connection.closeOver("messageBytes", Close.tooLarge);
    }
    try {
      this.#decode(data);
    } catch (error) {
      this.#parts.events.report(error, { source: "protocol", connection: connection.handle });
      connection.closeRetryable(Close.failed, "Something went wrong on the server.");
    }
  }

  /** Every message counts towards the rate, before it is decoded and whatever comes of it. */
  #decode(data: Message): void {
    const { protocol, endpoint } = this.#connection;
    this.#prepaid = this.#rate.take();
    this.#cutFrom = endpoint.protocol === NATIVE ? 0 : data.length;
    protocol.decode(data, this);
    if (this.#prepaid !== undefined) this.#admits({});
    this.#refusal = undefined;
    this.#verified = false;
    if (this.#truncated) this.#connection.closeOver("packetsPerSecond", Close.tooFast);
  }

  parseJson(text: string): unknown {
    const affordable = isPlainlyCheap(text) ? text : this.#affordable(text);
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

  /** The server has asked for such a packet, so the rate neither counts nor refuses it. */
  #takesAcknowledgement({ route, id, msg }: Packet): boolean {
    if (route !== "/$ack" || id !== undefined) return false;
    const { state, bytes } = Object(msg);
    const wasDue = typeof state === "number"
      ? this.#inbox.subscriber.state?.window.acknowledge(state)
      : this.#connection.acknowledgeBytes(bytes);
    if (!wasDue) return false;
    if (this.#prepaid) this.#rate.giveBack(this.#prepaid);
    this.#prepaid = undefined;
    return true;
  }

  /** The text, or as much of it as it takes to refuse its packets by their ids. */
  #affordable(text: string): string {
    const { messageDepth, parseBytes, packetsPerSecond } = this.limits;
    if ((this.#prepaid ?? "allowed") !== "allowed") {
      return this.#outline(text, rateLimited("packetsPerSecond", packetsPerSecond));
    }
    if (isMostlyText(text)) return text;
    // What is left is still too deep, so only the packets that it is part of are refused.
    const levels = messageDepth + ENVELOPE_LEVELS + 1;
    const isNative = this.#connection.endpoint.protocol === NATIVE;
    const maxItems = isNative && isList(text) ? packetsPerSecond * CLOSING_BURST : Infinity;
    const { deepest, extraBytes, keyBytes, itemsEnd } = scanJson(text, levels, maxItems);
    if (itemsEnd !== undefined) {
      this.#truncated = true;
      text = `${text.slice(0, itemsEnd)}]`;
    }
    if (keyBytes > parseBytes) return this.#outline(text, limitExceeded("parseBytes", parseBytes));
    // What cannot be paused is workerd, where a refusal is the only brake, and keys take no slots.
    const bytes = extraBytes - (this.#connection.outbox.socket.pause ? 0 : keyBytes);
    if (bytes > 0) {
      const waitMs = (this.#budget ??= new ParseBudget(parseBytes)).spend(bytes);
      if (waitMs === undefined) return this.#outline(text, rateLimited("parseBytes", parseBytes));
      if (waitMs > 0) this.#connection.pace.pauseReading(waitMs);
    }
    this.#verified = isNative && deepest <= messageDepth && !MAY_SPELL_PROTO.test(text);
    if (deepest <= levels) return text;
    return prune(text, levels, MAX_CUTS) ??
      this.#outline(text, limitExceeded("messageDepth", messageDepth));
  }

  #outline(text: string, refusal: RouteError): string {
    this.#refusal = refusal;
    // Room for the fields of more packets than a connection can send at once and stay open.
    const outline = outlineOf(text, Math.max(MAX_CUTS, this.limits.packetsPerSecond * 32));
    if (outline !== undefined) return outline;
    // Its packets cannot each be answered, and none may be left waiting for that.
    this.#inbox.refuse({}, refusal);
    this.close(Close.tooFast, refusal.message);
    return "null";
  }

  /** Counts a packet towards the rate. If it may go no further, it is refused. */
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
    if (verdict === "abusive") connection.closeOver("packetsPerSecond", Close.tooFast);
    return false;
  }
}

function rateLimited(limit: string, value: number): RouteError {
  return new RouteError("rate_limited", limitExceeded(limit, value).message);
}

/** The packet with copies of what may be small pieces of a message of `whole` length. */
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
