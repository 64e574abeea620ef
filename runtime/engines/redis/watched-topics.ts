import type { Retention } from "../../api/store-driver.ts";
import { RecentMap } from "../../collections/recent-map.ts";
import type { Storage } from "../../stores/storage.ts";
import type { EngineNode, TopicFeatures } from "../engine.ts";
import type { HistoryHead } from "../history/runs.ts";
import type { Barriers } from "./barriers.ts";
import { Echoes } from "./echoes.ts";
import { RedisFeed } from "./feed.ts";
import type { RedisLink } from "./link.ts";
import { RedisMembers } from "./members.ts";
import type { Peers } from "./peers.ts";
import { Positions } from "./positions.ts";
import type { Span } from "./span.ts";
import type { Streams } from "./streams.ts";

interface Watched {
  readonly feed: RedisFeed;
  readonly history: boolean;
  readonly members: RedisMembers | undefined;
  readonly positions: Positions;
  readonly started: Promise<void>;
}

interface Parts {
  readonly link: RedisLink;
  readonly streams: Streams;
  readonly barriers: Barriers;
  readonly peers: Peers;
  readonly storage: Storage;
  readonly node: EngineNode;
  /** Resolves when the revocations missed during a connection break have been applied. */
  readonly resuming: () => Promise<void>;
}

const CHECKS_AT_ONCE = 1000;
const MAX_UNWATCHED = 50_000;

/** The topics that have subscribers on this node, kept in sync with Redis. */
export class WatchedTopics {
  /** How many events have been delivered to this node. */
  receivedCount = 0;
  readonly #parts: Parts;
  /** Least recently checked first. */
  readonly #watched = new Map<string, Watched>();
  readonly #echoes = new Echoes();
  /** Presence topics that this node has left. A failover can restore its members in them. */
  readonly #unwatched = new RecentMap<true>(MAX_UNWATCHED);
  readonly #toWithdraw = new Set<string>();
  #needsResync = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  watch(topic: string, { history, presence }: TopicFeatures): Promise<void> {
    const known = this.#watched.get(topic);
    if (known) return known.started;
    const { link, streams, peers, storage, node, resuming } = this.#parts;
    const channel = streams.channel(topic);
    const positions = new Positions(storage, topic);
    const feed = new RedisFeed(streams, topic, history, {
      event: ({ nonce, publication }, position) => {
        this.receivedCount++;
        node.deliver(publication, history ? position : undefined);
        this.#echoes.received(nonce);
      },
      gap() {
        positions.forget();
        node.eventsLost(topic);
      },
      newRun: (head) => history && node.newRun(topic, positions.named(head)),
      resuming,
    });
    const members = presence ? new RedisMembers(link, peers, node, topic, channel) : undefined;
    const started = link
      .listen(channel, (message) => (message[0] === "p" ? members : feed)?.receive(message))
      .then(() => Promise.all([feed.check(true), members?.sync()])).then(() => {});
    this.#watched.set(topic, { feed, history, members, positions, started });
    return started;
  }

  unwatch(topic: string): void {
    const watched = this.#watched.get(topic);
    if (!watched) return;
    const { link, streams } = this.#parts;
    this.#watched.delete(topic);
    watched.feed.stop();
    watched.positions.keep(watched.feed.offset);
    link.unlisten(streams.channel(topic));
    if (!watched.members) return;
    this.#unwatched.set(topic, true);
    watched.members.stop().then((clean) => clean || this.#toWithdraw.add(topic));
  }

  async position(topic: string, retention: Retention): Promise<HistoryHead> {
    const watched = this.#watched.get(topic);
    if (!watched) return await this.#parts.streams.head(topic, true);
    // Read the position last. During any later await, the feed could move on to another run.
    await watched.positions.prepare(retention, watched.feed.offset);
    return watched.positions.named(await watched.feed.position());
  }

  members(topic: string): RedisMembers | undefined {
    return this.#watched.get(topic)?.members;
  }

  /** Waits for Redis and, if the topic is watched, for local delivery. False means a duplicate. */
  echoed(span: Span): Promise<boolean> {
    const feed = this.#watched.get(span.topic)?.feed;
    return feed ? this.#echoes.of(span, feed) : span.outcome.promise.then(Boolean);
  }

  dropNode(peer: string): void {
    for (const { members } of this.#watched.values()) members?.dropNode(peer);
  }

  /** Resolves when the events and state changes from before this call have been delivered. */
  catchUp(topics: readonly string[]): Promise<void> {
    return inChunks(topics.filter((topic) => this.#watched.has(topic)), async (topic) => {
      await this.#parts.barriers.wait(topic);
      await this.#watched.get(topic)?.feed.drained();
    });
  }

  isUnrecorded(topic: string): boolean {
    return this.#watched.get(topic)?.history === false;
  }

  markStale(): void {
    this.#needsResync = true;
    for (const [topic] of this.#unwatched.entries()) this.#toWithdraw.add(topic);
    for (const { feed, members } of this.#watched.values()) {
      feed.markStale();
      members?.markStale();
    }
  }

  /** Checks every stale topic, and a batch of the rest. A failure does not stop other checks. */
  async repair(): Promise<void> {
    const stale = !this.#needsResync ? [] : [...this.#watched]
      .filter(([, { feed, members }]) => feed.needsResync || members?.needsResync);
    this.#needsResync = false;
    const share = [...this.#watched.entries().take(CHECKS_AT_ONCE)];
    await inChunks([...new Map([...stale, ...share])], (entry) => this.#check(...entry));
    await inChunks([...this.#toWithdraw], (topic) => this.#withdraw(topic));
  }

  async #check(topic: string, watched: Watched): Promise<void> {
    if (this.#watched.get(topic) !== watched) return;
    this.#watched.delete(topic);
    this.#watched.set(topic, watched);
    watched.positions.keep(watched.feed.offset);
    await Promise.all([watched.feed.checkIfDiverged(), watched.members?.check()]).catch((error) => {
      this.#needsResync = true;
      this.#parts.link.report(error);
    });
  }

  async #withdraw(topic: string): Promise<void> {
    const { link, streams } = this.#parts;
    this.#toWithdraw.delete(topic);
    // The topic is watched again, so its next sync will remove the stale members.
    if (this.members(topic)) return this.members(topic)!.markStale();
    await RedisMembers.withdraw(link, topic, streams.channel(topic))
      .catch(() => this.#toWithdraw.add(topic));
  }
}

async function inChunks<T>(items: readonly T[], work: (item: T) => Promise<void>): Promise<void> {
  for (let i = 0; i < items.length; i += CHECKS_AT_ONCE) {
    await Promise.all(items.slice(i, i + CHECKS_AT_ONCE).map(work));
  }
}
