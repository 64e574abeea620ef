import type { Position } from "../../api/store-driver.ts";
import { systemClock } from "../../base/clock.ts";
import { detached } from "../../collections/footprint.ts";
import { RecentMap } from "../../collections/recent-map.ts";
import { NEVER } from "../../stores/driver.ts";
import type { Missed } from "../engine.ts";
import { continues, type HistoryHead, lastOffsetOf } from "../history/runs.ts";
import { type Envelope, type Heard, openMessage, RESET } from "./envelope.ts";
import { LEASE_MS } from "./peers.ts";
import type { Streams } from "./streams.ts";

interface CommandListener {
  command(envelope: Envelope): void;
  /** Called after the commands that could still be read have been passed on. */
  missed(how: Missed): void;
}

/** No topic has this name. Commands are its history, so a node that was cut off catches up. */
export const NODES = "//nodes";
const RETENTION = { size: 10_000, ttl: 30_000 };
const PAGE = { before: NEVER, from: "oldest", limit: 1000, bytes: 2 ** 20 } as const;

/**
 * The commands that nodes give each other, each once and in order. Unlike a topic's feed, it goes on
 * after a hole with the oldest that is left, because any of them may take away someone's access.
 */
export class Commands {
  readonly #streams: Streams;
  readonly #listener: CommandListener;
  /** By nonce. After Redis has lost some, it may hold the others in a new epoch. */
  readonly #forwarded = new RecentMap<true>(RETENTION.size);
  /** This node's revocations that some node has yet to confirm, by nonce. */
  readonly #unconfirmed = new Map<string, { envelope: Envelope; epoch: string; until: number }>();
  /** This node's first command. Those before it are not meant for it. */
  #first: { nonce: string; offset: number } | undefined;
  #last: Position | undefined;
  #lastSent: Position | undefined;
  /** The offset up to which it has skipped commands, whose messages may still come. */
  #skipped = 0;
  /** Whether pub/sub has given one offset to two commands. */
  #rewound = false;
  #checking: Promise<void> | undefined;
  #checkAgain = false;
  #checkedAt = systemClock.now();
  /** When it last came back from so long a break that the others had given it up. */
  #returnedAt = -Infinity;
  #brokeAt = -Infinity;
  /** Whether it has missed messages, and has yet to catch up. */
  #deaf = false;
  #heard = false;
  /** Whether it is reading a new epoch from its start, where old commands are bound to be gone. */
  #startingOver = false;
  /** What the listener has yet to be told. */
  #missed: Missed | undefined;

  constructor(streams: Streams, listener: CommandListener) {
    this.#streams = streams;
    this.#listener = listener;
  }

  /** Gives the number of listeners. A revocation is kept until `confirmed`, in case Redis loses it. */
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

  /** A message from the channel. */
  receive(message: string): void {
    if (message === RESET) return void this.check().catch(() => {});
    for (const heard of openMessage(NODES, message)) this.#hear(heard);
  }

  #hear({ position, ...envelope }: Heard): void {
    if (!position) return this.#listener.command(envelope);
    const { epoch, offset = 0 } = this.#last ?? {};
    if (position.epoch === epoch && this.#forwarded.get(envelope.nonce)) return;
    const isNext = position.epoch === epoch && position.offset === offset + 1;
    this.#heard ||= isNext;
    if (isNext && !this.#deaf) return this.#forward(envelope, position);
    this.#rewound ||= position.epoch === epoch && position.offset <= offset &&
      position.offset > this.#skipped;
    this.check().catch(() => {});
  }

  /** There has been a break, in which messages were `missed` or not. */
  markStale(missed: boolean): void {
    this.#brokeAt = systemClock.now();
    this.#deaf ||= missed;
    this.#checkAgain = true;
  }

  /** Resolves when it has the commands that were given while it could not hear them. */
  async caughtUp(): Promise<void> {
    if (this.#deaf) await (this.#checking ?? this.check());
  }

  /** Checks, unless commands are coming by themselves. A burst can be far ahead of its messages. */
  async checkIfQuiet(): Promise<void> {
    const coming = this.#heard && !this.#checkAgain && !this.#deaf;
    this.#heard = false;
    if (coming) this.#checkedAt = systemClock.now();
    else await this.check();
  }

  /** Fetches the commands that have not come by themselves. */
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
      this.#deaf = false;
    } finally {
      this.#checking = undefined;
    }
  }

  async #catchUp(): Promise<void> {
    const head = await this.#verifiedHead();
    const now = systemClock.now();
    if (now - this.#checkedAt > LEASE_MS) this.#returnedAt = now;
    // A failover may have lost a revocation, and every node that knew of it may be gone.
    if (this.#returnedAt === now && this.#deaf) this.#missed ??= "perhaps";
    this.#checkedAt = now;
    const last = this.#last ?? this.#skipTo(head);
    if (last.epoch !== head.epoch) {
      if (continues(head, last)) this.#last = { epoch: head.epoch, offset: last.offset };
      else await this.#startOver(head.epoch, now);
    }
    await this.#readUpTo(head);
    if (this.#missed) this.#listener.missed(this.#missed);
    this.#missed = undefined;
    await this.#sendAgain(head.epoch);
  }

  /** If Redis has lost a command that this node knows of, it voids the epoch, so that all nodes learn. */
  async #verifiedHead(): Promise<HistoryHead> {
    const [known, rewound] = [[this.#last, this.#lastSent], this.#rewound];
    const head = await this.#streams.head(NODES, true);
    const isLost = (position: Position | undefined): boolean =>
      !!position && position.offset > (lastOffsetOf(head, position.epoch) ?? Infinity);
    if (!rewound && !known.some(isLost)) return head;
    await this.#streams.renew(NODES, head.epoch);
    this.#rewound = false;
    return await this.#streams.head(NODES, true);
  }

  #skipTo(position: Position): Position {
    this.#skipped = position.offset;
    return this.#last = position;
  }

  /** Redis has lost commands. Whoever gave one that this node has not confirmed gives it again. */
  async #startOver(epoch: string, now: number): Promise<void> {
    const { nonce, offset = 1 } = this.#first ?? {};
    const { entries } = await this.#streams.read(NODES, { ...PAGE, after: offset - 1, limit: 1 });
    this.#skipTo({ epoch, offset: nonce && entries[0]?.nonce === nonce ? offset : 0 });
    this.#startingOver = true;
    // But nobody waits for a node that has been given up, and a node that has died gives nothing.
    if (now - this.#returnedAt < RETENTION.ttl) this.#missed = "surely";
    else if (now - this.#brokeAt < RETENTION.ttl) this.#missed ??= "perhaps";
  }

  async #readUpTo(head: Position): Promise<void> {
    const skipTo = (offset: number): void => {
      if (offset <= this.#last!.offset) return;
      if (!this.#startingOver) this.#missed = "surely";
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

  async #sendAgain(epoch: string): Promise<void> {
    for (const [nonce, sent] of [...this.#unconfirmed]) {
      if (sent.until > systemClock.now() && sent.epoch !== epoch) {
        await this.send(sent.envelope, true);
      } else if (sent.until <= systemClock.now()) this.#unconfirmed.delete(nonce);
    }
  }
}
