import type { Position } from "../../api/store-driver.ts";
import { detached } from "../../base/footprint.ts";
import { RecentMap } from "../../base/recent-map.ts";

/** An event that this node has written, delivered or given out as a position. */
export interface Sighting extends Position {
  readonly topic: string;
  /** Tells it from another event at that offset. Empty if it is not known. */
  readonly nonce: string;
  /** The last one of the epoch before, which a second failover can bring back. */
  readonly earlier?: Sighting;
}

/** A failover loses only the last writes, so only the topics that were used last are kept. */
const MOST_TOPICS = 50_000;
const VERIFIED_AT_ONCE = 500;

/**
 * Remembers the newest event that this node knows of in each topic. After a break, Redis may have
 * lost it and may give its offset to another, so each is verified before the topic is used again.
 */
export class Witness {
  readonly #verify: (sighting: Sighting) => Promise<unknown>;
  readonly #newest = new RecentMap<Sighting>(MOST_TOPICS);
  readonly #doubted = new Set<Sighting>();

  constructor(verify: (sighting: Sighting) => Promise<unknown>) {
    this.#verify = verify;
  }

  saw(topic: string, { epoch, offset }: Position, nonce: string): void {
    const known = this.#newest.get(topic);
    const sameEpoch = known?.epoch === epoch;
    if (offset === 0 || (sameEpoch && known.offset >= offset)) return;
    // The texts may have been cut from a large message.
    const name = known?.topic ?? detached(topic);
    this.#newest.set(name, {
      topic: name,
      epoch: sameEpoch ? known.epoch : detached(epoch),
      offset,
      nonce: nonce === known?.nonce ? known.nonce : detached(nonce),
      earlier: sameEpoch ? known.earlier : known && { ...known, earlier: undefined },
    });
  }

  /** Without a topic, it is all of them. */
  doubt(topic?: string): void {
    const sightings = topic === undefined
      ? this.#newest.entries().map(([, sighting]) => sighting)
      : [this.#newest.get(topic)];
    for (const sighting of sightings) if (sighting) this.#doubted.add(sighting);
  }

  /** If a topic is in doubt, it sends the question now, so that it is ahead of the next command. */
  verifyFirst(topic: string): void {
    const sighting = this.#doubted.size > 0 && this.#newest.get(topic);
    if (sighting && this.#doubted.has(sighting)) void this.#settle(sighting);
  }

  /** Verifies whatever is in doubt, newest first. What Redis cannot answer now stays in doubt. */
  async verifyAll(): Promise<void> {
    const sightings = [...this.#doubted];
    while (sightings.length > 0) {
      await Promise.all(sightings.splice(-VERIFIED_AT_ONCE).map((each) => this.#settle(each)));
    }
  }

  async #settle(sighting: Sighting): Promise<void> {
    if (!this.#doubted.delete(sighting)) return;
    const { earlier } = sighting;
    await Promise.all([earlier && this.#verify(earlier), this.#verify(sighting)])
      .catch(() => this.#doubted.add(sighting));
  }
}
