import type { Position } from "../../../api/store-driver.ts";
import { Queue } from "../../../collections/queue.ts";
import { newEpoch } from "../../../stores/driver.ts";
import {
  type Broker,
  type EngineNode,
  engineUnavailable,
  type TopicFeatures,
} from "../../engine.ts";
import { fetchMissedEvents } from "../../missed-events.ts";
import type { Membership, Receipt, StatePage, TopicUpdate } from "../calls.ts";
import type { Homes } from "./homes.ts";
import type { Progress, Subscribers } from "./subscribers.ts";

export interface FeedParts {
  readonly homes: Homes;
  readonly node: Pick<EngineNode, "deliver" | "presence" | "eventsLost">;
  subscribers(): Subscribers;
  readonly history: Broker["history"];
  stateChanged(topic: string, page: StatePage): void;
}

/** Delivers a topic's updates on a gateway, once each and in order, and fetches missed events. */
export class GatewayFeed {
  /** Set while missed events are being read from history. */
  filling: Promise<void> | undefined;

  readonly #parts: FeedParts;
  readonly #topic: string;
  /** Sent with `watch` and echoed in `start`, so that an earlier feed's `start` is ignored. */
  readonly #token = newEpoch();
  readonly #waiting = new Queue<TopicUpdate>();
  /** False until this feed's `start` arrives. Updates before that are for an earlier feed. */
  #isLive: boolean;
  /** False after a sleep, when the roster has only this gateway's own members. */
  #knowsMembers = false;
  #receipt: Receipt | undefined;
  #position: Position | undefined;
  /** The home's newest stream. It starts one on each wake, and older parcels can arrive late. */
  #newestStream: string;
  #starting: Promise<void> | undefined;
  #stopped = false;

  constructor(
    parts: FeedParts,
    topic: string,
    resumed: { progress: Progress | undefined } | undefined,
  ) {
    this.#parts = parts;
    this.#topic = topic;
    this.#isLive = resumed !== undefined;
    this.#receipt = resumed?.progress?.receipt;
    this.#position = resumed?.progress?.position;
    this.#newestStream = this.#receipt?.[0] ?? "";
  }

  /** Resolves when the feed is receiving the topic's updates, and knows all of its members. */
  start(has: TopicFeatures): Promise<void> | undefined {
    const isReady = (): boolean => this.#isLive && (this.#knowsMembers || !has.presence);
    if (isReady()) return undefined;
    const [topic, token] = [this.#topic, this.#token];
    return this.#starting ??= this.#parts.homes.call(
      topic,
      "watch",
      { topic, has, token },
      "repeatable",
    )
      .then(async () => {
        await this.filling;
        if (!isReady() && !this.#stopped) throw engineUnavailable();
      }).finally(() => this.#starting = undefined);
  }

  stop(): void {
    this.#stopped = true;
  }

  receive(news: TopicUpdate, receipt: Receipt): void {
    if (news.kind === "start" ? news.token !== this.#token : !this.#isLive) return;
    if (receipt[0] === this.#receipt?.[0] && receipt[1] <= this.#receipt[1]) return;
    const before = receipt[0] > this.#newestStream && positionBefore(news);
    if (before) {
      this.#newestStream = receipt[0];
      this.#checkNotRestored(before);
    }
    this.#isLive = true;
    this.#receipt = receipt;
    this.#waiting.push(news);
    if (!this.filling) this.#forward();
  }

  lost(): void {
    this.#knowsMembers = false;
    this.#parts.node.eventsLost(this.#topic);
  }

  /** If a home wakes with fewer events than it had sent, it was restored, so void its positions. */
  #checkNotRestored(before: Position): void {
    if (before.epoch !== this.#position?.epoch || before.offset >= this.#position.offset) return;
    const topic = this.#topic;
    this.#position = before;
    this.#parts.homes.notify(topic, "voidPositions", { topic });
  }

  #forward(): void {
    while (this.#waiting.length > 0 && !this.#stopped) {
      const news = this.#waiting.at(0)!;
      const before = positionBefore(news);
      if (
        before && before.epoch === this.#position?.epoch && before.offset > this.#position.offset
      ) {
        this.filling = this.#fill(before).then(() => {
          this.filling = undefined;
          this.#forward();
        });
        return;
      }
      if (before && before.epoch !== this.#position?.epoch) this.#skipTo(before);
      this.#deliver(this.#waiting.shift()!);
    }
    if (!this.#stopped) {
      this.#parts.subscribers().keep(this.#topic, {
        receipt: this.#receipt!,
        position: this.#position,
      });
    }
  }

  #deliver(news: TopicUpdate): void {
    const [{ node, subscribers, stateChanged }, topic] = [this.#parts, this.#topic];
    if (this.#stopped) return;
    if (news.kind === "event") {
      const { publication, position } = news;
      if (position && position.offset <= this.#position!.offset) return;
      this.#position = position ?? this.#position;
      node.deliver(publication, position);
    } else if (news.kind === "state") stateChanged(topic, news.page);
    else if (news.kind === "gap") node.eventsLost(topic);
    else if (news.kind === "member") {
      if (!this.#knowsMembers) subscribers().roster(topic)?.setKnown(news.id, changeOf(news.was));
      node.presence(topic, news.id, changeOf(news.now));
    } else if (news.kind === "start" && news.members) {
      subscribers().roster(topic)?.setAllKnown(news.members);
      this.#knowsMembers = true;
    }
  }

  async #fill(upTo: Position): Promise<void> {
    const [{ node, history }, topic] = [this.#parts, this.#topic];
    const isComplete = await fetchMissedEvents(
      this.#position!,
      upTo.offset,
      (range) => history(topic, range).then(({ epoch, events }) => ({ epoch, entries: events })),
      ({ event, json }, position) => {
        if (!this.#stopped) node.deliver({ topic, event, json }, this.#position = position);
        return !this.#stopped;
      },
    ).catch(() => false);
    if (!isComplete) this.#skipTo(upTo);
  }

  #skipTo(position: Position): void {
    const isFirst = this.#position === undefined;
    this.#position = position;
    if (!isFirst && !this.#stopped) this.#parts.node.eventsLost(this.#topic);
  }
}

/** Returns the history's position just before this update, if the update carries a position. */
function positionBefore(news: TopicUpdate): Position | undefined {
  const position = "position" in news ? news.position : undefined;
  return position && { ...position, offset: position.offset - Number(news.kind === "event") };
}

function changeOf(membership: Membership): Parameters<EngineNode["presence"]>[2] {
  return membership === "left" ? membership : { info: membership.info };
}
