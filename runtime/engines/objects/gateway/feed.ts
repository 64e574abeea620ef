import type { Position } from "../../../api/store-driver.ts";
import { Queue } from "../../../collections/queue.ts";
import { newEpoch } from "../../../stores/driver.ts";
import { type Broker, type EngineNode, engineUnavailable, type Watching } from "../../engine.ts";
import { fetchMissedEvents } from "../../missed-events.ts";
import type { Membership, News, Receipt, StatePage } from "../calls.ts";
import type { Homes } from "./homes.ts";
import type { Progress, Subscribers } from "./subscribers.ts";

export interface FeedParts {
  readonly homes: Homes;
  readonly node: Pick<EngineNode, "deliver" | "presence" | "broken">;
  subscribers(): Subscribers;
  readonly history: Broker["history"];
  stateChanged(topic: string, page: StatePage): void;
}

/** One topic's news on one gateway: each item once, in order, and no recorded event left out. */
export class GatewayFeed {
  /** Given while missed events are being read from history. */
  filling: Promise<void> | undefined;

  readonly #parts: FeedParts;
  readonly #topic: string;
  /** Tells the answer to this feed's `watch` from one to an earlier feed's. */
  readonly #token = newEpoch();
  readonly #waiting = new Queue<News>();
  /** Until it is, what comes is meant for an earlier feed. */
  #isLive: boolean;
  /** After a sleep, the roster has only this gateway's members. */
  #knowsMembers = false;
  #receipt: Receipt | undefined;
  #position: Position | undefined;
  /** A home starts a stream each time it wakes. Parcels of an earlier one can come late. */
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

  /** Resolves when it gets the topic's news, and the roster is whole. */
  start(has: Watching): Promise<void> | undefined {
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

  receive(news: News, receipt: Receipt): void {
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

  /** Some news is missing for good. */
  lost(): void {
    this.#knowsMembers = false;
    this.#parts.node.broken(this.#topic);
  }

  /** A home that wakes with fewer events than it had sent has been restored by itself. */
  #checkNotRestored(before: Position): void {
    if (before.epoch !== this.#position?.epoch || before.offset >= this.#position.offset) return;
    const topic = this.#topic;
    this.#position = before;
    this.#parts.homes.tell(topic, "voidPositions", { topic });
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
      if (before && before.epoch !== this.#position?.epoch) this.#goOnFrom(before);
      this.#pass(this.#waiting.shift()!);
    }
    if (!this.#stopped) {
      this.#parts.subscribers().keep(this.#topic, {
        receipt: this.#receipt!,
        position: this.#position,
      });
    }
  }

  #pass(news: News): void {
    const [{ node, subscribers, stateChanged }, topic] = [this.#parts, this.#topic];
    if (this.#stopped) return;
    if (news.kind === "event") {
      const { publication, position } = news;
      if (position && position.offset <= this.#position!.offset) return;
      this.#position = position ?? this.#position;
      node.deliver(publication, position);
    } else if (news.kind === "state") stateChanged(topic, news.page);
    else if (news.kind === "gap") node.broken(topic);
    else if (news.kind === "member") {
      if (!this.#knowsMembers) subscribers().roster(topic)?.assume(news.id, changeOf(news.was));
      node.presence(topic, news.id, changeOf(news.now));
    } else if (news.kind === "start" && news.members) {
      subscribers().roster(topic)?.assumeOnly(news.members);
      this.#knowsMembers = true;
    }
  }

  async #fill(upTo: Position): Promise<void> {
    const [{ node, history }, topic] = [this.#parts, this.#topic];
    const isWhole = await fetchMissedEvents(
      this.#position!,
      upTo.offset,
      (range) => history(topic, range).then(({ epoch, events }) => ({ epoch, entries: events })),
      ({ event, json }, position) => {
        if (!this.#stopped) node.deliver({ topic, event, json }, this.#position = position);
        return !this.#stopped;
      },
    ).catch(() => false);
    if (!isWhole) this.#goOnFrom(upTo);
  }

  #goOnFrom(position: Position): void {
    const isFirst = this.#position === undefined;
    this.#position = position;
    if (!isFirst && !this.#stopped) this.#parts.node.broken(this.#topic);
  }
}

/** Where the history stood just before this news, if the news says. */
function positionBefore(news: News): Position | undefined {
  const position = "position" in news ? news.position : undefined;
  return position && { ...position, offset: position.offset - Number(news.kind === "event") };
}

function changeOf(standing: Membership): Parameters<EngineNode["presence"]>[2] {
  return standing === "left" ? standing : { info: standing.info };
}
