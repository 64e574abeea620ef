import type { Position } from "../../api/store-driver.ts";
import { systemClock } from "../../base/clock.ts";
import { detached } from "../../collections/footprint.ts";
import { RecentMap } from "../../collections/recent-map.ts";
import { NEVER } from "../../stores/driver.ts";
import type { LossCertainty } from "../engine.ts";
import { continues, type HistoryHead, lastOffsetOf } from "../history/runs.ts";
import { type Envelope, openMessage, type ReceivedEvent, RESET } from "./envelope.ts";
import { LEASE_MS } from "./peers.ts";
import type { Streams } from "./streams.ts";

interface CommandListener {
  command(envelope: Envelope): void;
  /** Reports lost commands, after those that were still readable have been delivered. */
  missed(how: LossCertainty): void;
}

/** A pseudo-topic whose history holds the commands, so that a node that was cut off catches up. */
export const NODES = "//nodes";
const RETENTION = { size: 10_000, ttl: 30_000 };
const PAGE = { before: NEVER, from: "oldest", limit: 1000, bytes: 2 ** 20 } as const;

/**
 * Delivers the commands that nodes send each other, once each and in order. After a gap it resumes
 * at the oldest command left, and not at the newest as a topic does, since any may revoke access.
 */
export class Commands {
  readonly #streams: Streams;
  readonly #listener: CommandListener;
  /** The nonces of delivered commands. After a loss, Redis may serve them again in a new epoch. */
  readonly #forwarded = new RecentMap<true>(RETENTION.size);
  /** This node's revocations that some node has yet to confirm, by nonce. */
  readonly #unconfirmed = new Map<string, { envelope: Envelope; epoch: string; until: number }>();
  /** The first command that this node sent. Earlier commands are not meant for this node. */
  #first: { nonce: string; offset: number } | undefined;
  #last: Position | undefined;
  #lastSent: Position | undefined;
  /** The offset up to which commands were skipped. Their pub/sub messages may still arrive. */
  #skipped = 0;
  #sawOffsetTwice = false;
  #checking: Promise<void> | undefined;
  #checkAgain = false;
  #checkedAt = systemClock.now();
  /** When this node last returned from an outage long enough for the others to presume it dead. */
  #returnedAt = -Infinity;
  #brokeAt = -Infinity;
  #missedMessages = false;
  #receivedNext = false;
  /** True while reading a new epoch from its start, where missing old commands are no loss. */
  #startingOver = false;
  #unreportedLoss: LossCertainty | undefined;

  constructor(streams: Streams, listener: CommandListener) {
    this.#streams = streams;
    this.#listener = listener;
  }

  /** Returns the listener count. A revocation is kept until `confirmed`, in case Redis loses it. */
  async send(envelope: Envelope, revokes: boolean): Promise<number> {
    const { nonce } = envelope;
    const recording = { retention: RETENTION, once: undefined };
    const { listeners, position } = (await this.#streams.publish(envelope, recording))!;
    this.#first ??= { nonce, offset: position!.offset };
    this.#lastSent = position;
    if (revokes && this.#unconfirmed.size < RETENTION.size) {
      const until = systemClock.now() + RETENTION.ttl;
      this.#unconfirmed.set(nonce, { envelope, epoch: position!.epoch, until });
    }
    return listeners;
  }

  confirmed(nonce: string): void {
    this.#unconfirmed.delete(nonce);
  }

  receive(message: string): void {
    if (message === RESET) return void this.check().catch(() => {});
    for (const received of openMessage(NODES, message)) this.#receiveOne(received);
  }

  #receiveOne({ position, ...envelope }: ReceivedEvent): void {
    if (!position) return this.#listener.command(envelope);
    const { epoch, offset = 0 } = this.#last ?? {};
    if (position.epoch === epoch && this.#forwarded.get(envelope.nonce)) return;
    const isNext = position.epoch === epoch && position.offset === offset + 1;
    this.#receivedNext ||= isNext;
    if (isNext && !this.#missedMessages) return this.#forward(envelope, position);
    this.#sawOffsetTwice ||= position.epoch === epoch && position.offset <= offset &&
      position.offset > this.#skipped;
    this.check().catch(() => {});
  }

  /** Call this after a connection break. `missed` is true if pub/sub messages may be lost. */
  markStale(missed: boolean): void {
    this.#brokeAt = systemClock.now();
    this.#missedMessages ||= missed;
    this.#checkAgain = true;
  }

  /** Resolves when the commands sent while this node was disconnected have been delivered. */
  async caughtUp(): Promise<void> {
    if (this.#missedMessages) await (this.#checking ?? this.check());
  }

  /** Checks only if no commands are arriving. In a burst, pub/sub lags without having lost any. */
  async checkIfQuiet(): Promise<void> {
    const coming = this.#receivedNext && !this.#checkAgain && !this.#missedMessages;
    this.#receivedNext = false;
    if (coming) this.#checkedAt = systemClock.now();
    else await this.check();
  }

  check(): Promise<void> {
    this.#checkAgain = true;
    return this.#checking ??= this.#checkUntilSure();
  }

  async #checkUntilSure(): Promise<void> {
    try {
      while (this.#checkAgain) {
        this.#checkAgain = false;
        await this.#catchUp();
      }
      this.#missedMessages = false;
    } finally {
      this.#checking = undefined;
    }
  }

  async #catchUp(): Promise<void> {
    const head = await this.#verifiedHead();
    const now = systemClock.now();
    if (now - this.#checkedAt > LEASE_MS) this.#returnedAt = now;
    // During a long outage, a failover may have lost a revocation whose sender has since died.
    if (this.#returnedAt === now && this.#missedMessages) this.#unreportedLoss ??= "perhaps";
    this.#checkedAt = now;
    const last = this.#last ?? this.#skipTo(head);
    if (last.epoch !== head.epoch) {
      if (continues(head, last)) this.#last = { epoch: head.epoch, offset: last.offset };
      else await this.#startOver(head.epoch, now);
    }
    await this.#readUpTo(head);
    if (this.#unreportedLoss) this.#listener.missed(this.#unreportedLoss);
    this.#unreportedLoss = undefined;
    await this.#resendUnconfirmed(head.epoch);
  }

  /** Reads the head. If Redis has lost a known command, starts a new epoch to alert every node. */
  async #verifiedHead(): Promise<HistoryHead> {
    const [known, sawOffsetTwice] = [[this.#last, this.#lastSent], this.#sawOffsetTwice];
    const head = await this.#streams.head(NODES, true);
    const isLost = (position: Position | undefined): boolean =>
      !!position && position.offset > (lastOffsetOf(head, position.epoch) ?? Infinity);
    if (!sawOffsetTwice && !known.some(isLost)) return head;
    await this.#streams.renew(NODES, head.epoch);
    this.#sawOffsetTwice = false;
    return await this.#streams.head(NODES, true);
  }

  #skipTo(position: Position): Position {
    this.#skipped = position.offset;
    return this.#last = position;
  }

  /** Restarts in a new epoch after Redis lost commands. Senders resend unconfirmed revocations. */
  async #startOver(epoch: string, now: number): Promise<void> {
    const { nonce, offset = 1 } = this.#first ?? {};
    const { entries } = await this.#streams.read(NODES, { ...PAGE, after: offset - 1, limit: 1 });
    this.#skipTo({ epoch, offset: nonce && entries[0]?.nonce === nonce ? offset : 0 });
    this.#startingOver = true;
    // Resending is not enough: senders skip a node presumed dead, and dead senders resend nothing.
    if (now - this.#returnedAt < RETENTION.ttl) this.#unreportedLoss = "surely";
    else if (now - this.#brokeAt < RETENTION.ttl) this.#unreportedLoss ??= "perhaps";
  }

  async #readUpTo(head: Position): Promise<void> {
    const skipTo = (offset: number): void => {
      if (offset <= this.#last!.offset) return;
      if (!this.#startingOver) this.#unreportedLoss = "surely";
      this.#skipTo({ epoch: head.epoch, offset });
    };
    while (this.#last!.offset < head.offset) {
      const page = await this.#streams.read(NODES, { ...PAGE, after: this.#last!.offset });
      if (page.epoch !== head.epoch) return void (this.#checkAgain = true);
      if (page.entries.length === 0) skipTo(head.offset);
      for (const { offset, ...envelope } of page.entries) {
        skipTo(offset - 1);
        if (offset > this.#last!.offset) this.#forward(envelope, { epoch: head.epoch, offset });
      }
    }
    this.#startingOver = false;
  }

  #forward(envelope: Envelope, position: Position): void {
    this.#last = position;
    if (this.#forwarded.get(envelope.nonce)) return;
    this.#forwarded.set(detached(envelope.nonce), true);
    this.#listener.command(envelope);
  }

  async #resendUnconfirmed(epoch: string): Promise<void> {
    for (const [nonce, sent] of [...this.#unconfirmed]) {
      if (sent.until > systemClock.now() && sent.epoch !== epoch) {
        await this.send(sent.envelope, true);
      } else if (sent.until <= systemClock.now()) this.#unconfirmed.delete(nonce);
    }
  }
}
