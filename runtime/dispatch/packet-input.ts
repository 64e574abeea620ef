import { Close } from "../connections/close-codes.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import { RateLimit } from "../connections/rate-limit.ts";
import { RouteError } from "../errors.ts";
import type { Message, Packet, PacketId, ProtocolInput } from "../protocols/protocol.ts";
import type { Answerable } from "./inbox.ts";
import { inspectPacket } from "./inspect-packet.ts";

/** Turns one connection's messages into packets, and gives its inbox those within the limits. */
export class PacketInput implements ProtocolInput {
  readonly #connection: LiveConnection;
  readonly #rate: RateLimit;
  #state: Record<string, unknown> | undefined;

  constructor(connection: LiveConnection) {
    this.#connection = connection;
    this.#rate = new RateLimit(connection.core.settings.limits.packetsPerSecond);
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
    this.#connection.close(code, reason);
  }

  get reading(): boolean {
    return this.#connection.status !== "closed";
  }

  message(data: Message): void {
    this.#connection.protocol.decode(data, this);
  }

  malformed(message: string, id?: PacketId): void {
    if (!this.#withinRate({ id })) return;
    this.#connection.inbox.refuse({ id }, new RouteError("bad_packet", message));
  }

  packet(packet: Packet): void {
    if (!this.#withinRate(packet)) return;
    const { inbox, core } = this.#connection;
    const fault = inspectPacket(packet, core.settings.limits);
    if (fault) inbox.refuse(packet, fault);
    else inbox.accept(packet);
  }

  #withinRate(packet: Answerable): boolean {
    const connection = this.#connection;
    connection.core.counters.packets++;
    const verdict = this.#rate.take();
    if (verdict === "allowed") return true;
    const { packetsPerSecond } = connection.core.settings.limits;
    const message = `The limit packetsPerSecond (${packetsPerSecond}) was exceeded.`;
    connection.inbox.refuse(packet, new RouteError("rate_limited", message));
    if (verdict === "abusive") connection.closeOver("packetsPerSecond", Close.tooFast);
    return false;
  }
}
