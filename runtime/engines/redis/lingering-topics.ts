import { systemClock } from "../../base/clock.ts";
import { NEVER } from "../../stores/driver.ts";
import { LINGER_MS, type LingeringTopic, type LingeringTopics } from "../engine.ts";
import type { RedisLink } from "./link.ts";
import { LEASE_MS, type Peers } from "./peers.ts";
import { LINGER, LINGERING } from "./scripts.ts";

const KEPT_MS = LINGER_MS + LEASE_MS;
const WRITTEN_AT_ONCE = 500;
const PRUNE_MS = 10_000;

/** Keeps each node's open and recently closed topics in Redis, for others to adopt if it dies. */
export class RedisLingeringTopics implements LingeringTopics {
  readonly #link: RedisLink;
  readonly #peers: Peers;
  /** When each local topic stops lingering. Kept here too, since Redis may lose its copy. */
  readonly #own = new Map<string, number>();
  #needsResync = false;
  #prunedAt = 0;

  constructor(link: RedisLink, peers: Peers) {
    this.#link = link;
    this.#peers = peers;
  }

  set(topic: string, until: number | "open" | "over"): void {
    const score = until === "open" ? NEVER : until === "over" ? 0 : until;
    this.#own.set(topic, score);
    this.#write([score, topic]).catch(() => {});
  }

  async list(): Promise<LingeringTopic[]> {
    return (await Promise.all(this.#peers.recentlyDead.map((peer) => this.of(peer)))).flat();
  }

  async of(node: string): Promise<LingeringTopic[]> {
    const flat = await this.#link.run<string[]>(LINGERING, [this.#key(node)], systemClock.now());
    return flat.flatMap((topic, i) => {
      const until = Number(flat[i + 1]);
      return i % 2 ? [] : [{ topic, until: until < NEVER ? until : undefined }];
    });
  }

  markStale(): void {
    this.#needsResync = true;
  }

  /** Keeps this node's topics from expiring in Redis, and rewrites them all after an outage. */
  async renew(): Promise<void> {
    const topics = this.#needsResync ? [...this.#own.keys()] : [];
    this.#needsResync = false;
    this.#prune();
    do {
      const some = topics.splice(-WRITTEN_AT_ONCE);
      await this.#write(some.flatMap((topic) => [this.#own.get(topic) ?? 0, topic]));
    } while (topics.length > 0);
  }

  #prune(): void {
    const now = systemClock.now();
    if (now - this.#prunedAt < PRUNE_MS) return;
    this.#prunedAt = now;
    for (const [topic, until] of this.#own) if (until <= now) this.#own.delete(topic);
  }

  async #write(scoresAndTopics: (number | string)[]): Promise<void> {
    try {
      await this.#link.run(LINGER, [this.#key(this.#link.node)], KEPT_MS, ...scoresAndTopics);
    } catch (error) {
      this.#needsResync = true;
      throw error;
    }
  }

  #key(node: string): string {
    return this.#link.key("nodes", `topics:${node}`);
  }
}
