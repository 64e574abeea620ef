import type { Position } from "../api/store-driver.ts";
import type { Topic } from "../api/topic.ts";
import type { Clock } from "../base/clock.ts";
import type { Publication } from "../engines/engine.ts";
import type { HistoryHead } from "../engines/history/runs.ts";
import { SharedFrame } from "../protocols/shared-frame.ts";
import type { TopicAddress } from "../routing/resolve.ts";
import { compilePattern } from "../routing/topic-pattern.ts";
import { Lingering } from "./lingering.ts";
import { Roster } from "./roster.ts";
import type { Subscription } from "./subscription.ts";
import { TimerSet } from "./timers.ts";
import { TopicMap } from "./topic-map.ts";

/** A topic that has subscribers on this node. */
interface OpenTopic {
  address: TopicAddress;
  readonly deliveries: { count: number };
  /** By connection id. */
  readonly subscriptions: Map<string, Subscription>;
  stopListening: () => void;
  timers?: TimerSet<Topic>;
  roster?: Roster;
  /** The newest position that has been delivered or given out. */
  newest?: Position;
  /** Whether it was open before a sleep. */
  readonly resumed: boolean;
}

/** The topics that were open before a sleep, and that nothing has needed since. */
export interface DormantTopics {
  names(): string[];
  has(name: string): boolean;
  /** Opens it with all of its subscribers, if it is dormant. */
  wake(name: string): void;
  /** Lets the topics linger that did before the sleep. */
  wakeLingering(): void;
}

/** This node's open topics, and delivery to their subscribers. */
export class Hub {
  /** Read it with `find`, or a dormant topic is missed. */
  readonly open = new TopicMap<OpenTopic>();
  readonly lingering: Lingering;
  dormant: DormantTopics | undefined;
  readonly #gap: (subscription: Subscription) => void;

  /** `gap` ends a subscription that has missed events. */
  constructor(clock: Clock, gap: (subscription: Subscription) => void) {
    this.lingering = new Lingering(clock);
    this.#gap = gap;
  }

  find(name: string): OpenTopic | undefined {
    return this.open.get(name) ?? (this.dormant && (this.dormant.wake(name), this.open.get(name)));
  }

  /** Whether the topic has subscribers. It wakes none. */
  has(name: string): boolean {
    return this.open.get(name) !== undefined || !!this.dormant?.has(name);
  }

  /** They are `resumed` if some are from before a sleep. It wakes none. */
  kindOfSubscribers(name: string): "none" | "new" | "resumed" {
    const open = this.open.get(name);
    return open?.resumed || this.dormant?.has(name) ? "resumed" : open ? "new" : "none";
  }

  deliver(publication: Publication, position: Position | undefined): void {
    const { topic, event, json, except, only } = publication;
    const open = this.find(topic);
    if (!open) return;
    if (position && !this.#follows(open, position)) this.broken(topic);
    open.roster?.sendChanges();
    const { subscriptions } = open;
    const offset = position?.offset;
    const frame = new SharedFrame({ type: "event", topic, event, json, offset });
    if (!except && !only) {
      open.deliveries.count += subscriptions.size;
      for (const each of subscriptions.values()) each.deliver(frame, offset);
      return;
    }
    const excluded = new Set(except);
    const skip = offset === undefined
      ? undefined
      : new SharedFrame({ type: "skip", topic, offset });
    for (const id of only ? new Set(only) : subscriptions.keys()) {
      const each = subscriptions.get(id);
      const sent = excluded.has(id) ? skip : frame;
      if (each && sent === frame) open.deliveries.count++;
      if (sent) each?.deliver(sent, offset, sent === skip);
      else if (publication.reloadsExcepted) each?.reload();
    }
  }

  /** A subscriber has been given this position, so deliveries must go on from it. */
  gaveOut(name: string, { epoch, offset }: Position): void {
    const open = this.find(name);
    if (open) open.newest ??= { epoch, offset };
  }

  /** The topic's history goes on unbroken, and its subscribers' positions get another name. */
  newRun(topic: string, { epoch, run }: HistoryHead): void {
    const open = this.find(topic);
    if (open?.newest) open.newest = { epoch, offset: open.newest.offset };
    for (const each of this.subscriptionsTo(topic)) {
      if (each.began || each.reached("live")) each.tell({ type: "epoch", topic, epoch: run });
    }
  }

  /** Events of this topic have gone missing. Its subscribers are told, and can try to recover. */
  broken(name: string): void {
    const open = this.find(name);
    if (open) open.newest = undefined;
    for (const each of this.subscriptionsTo(name)) {
      // One that is still waiting for its position has missed nothing.
      if (each.topic.options.history && !each.began && !each.reached("live")) continue;
      if (each.protocol.recovers || each.protocol.reconnectsAfterGap) this.#gap(each);
      else each.caughtUp(0);
    }
  }

  /** Only an open topic with presence has a roster. */
  roster(name: string): Roster | undefined {
    return this.find(name)?.roster;
  }

  subscription(name: string, connection: string): Subscription | undefined {
    return this.find(name)?.subscriptions.get(connection);
  }

  subscriptionsTo(name: string): Subscription[] {
    return [...this.find(name)?.subscriptions.values() ?? []];
  }

  count(name: string): number {
    return this.find(name)?.subscriptions.size ?? 0;
  }

  /** The topics that have subscribers and, if asked, those that had some a moment ago. */
  addresses(lingering: boolean): TopicAddress[] {
    for (const name of this.dormant?.names() ?? []) this.find(name);
    if (lingering) this.dormant?.wakeLingering();
    const open = this.open.values().map((topic) => topic.address);
    return lingering ? open.concat(this.lingering.addresses()) : open;
  }

  /** The names of those among them that match. */
  matching(pattern: string, lingering: boolean): string[] {
    if (lingering) this.dormant?.wakeLingering();
    return this.open.matching(pattern).concat(
      this.dormant?.names().filter(compilePattern(pattern)) ?? [],
      lingering ? this.lingering.matching(pattern) : [],
    );
  }

  #follows(open: OpenTopic, position: Position): boolean {
    const { epoch, offset } = open.newest ?? position;
    if (position.offset >= offset) open.newest = position;
    return position.epoch === epoch && position.offset <= offset + 1;
  }
}
