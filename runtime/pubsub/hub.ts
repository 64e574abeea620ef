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
  readonly subscriptions: Map<string, Subscription>;
  stopListening: () => void;
  timers?: TimerSet<Topic>;
  roster?: Roster;
  /** The newest history position that was delivered, or given to a new subscriber. */
  newest?: Position;
  /** Whether the topic was already open before the host hibernated. */
  readonly resumed: boolean;
}

/** Topics that had subscribers before the host hibernated, and have not been restored yet. */
export interface DormantTopics {
  names(): string[];
  has(name: string): boolean;
  wake(name: string): void;
  /** Restores the topics that were lingering (recently emptied) when the host hibernated. */
  wakeLingering(): void;
}

/** Holds the topics that have subscribers on this node, and delivers events to them. */
export class Hub {
  /** Look topics up with `find`, which also restores those left dormant by hibernation. */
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

  /** Whether the topic has subscribers. Does not wake a dormant topic. */
  has(name: string): boolean {
    return this.open.get(name) !== undefined || !!this.dormant?.has(name);
  }

  /** Returns `resumed` if the topic was open before hibernation. Does not wake a dormant topic. */
  kindOfSubscribers(name: string): "none" | "new" | "resumed" {
    const open = this.open.get(name);
    return open?.resumed || this.dormant?.has(name) ? "resumed" : open ? "new" : "none";
  }

  deliver(publication: Publication, position: Position | undefined): void {
    const { topic, event, json, except, only } = publication;
    const open = this.find(topic);
    if (!open) return;
    if (position && !this.#follows(open, position)) this.eventsLost(topic);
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

  /** Records the position given to a new subscriber, so that a gap after it is detected. */
  notePosition(name: string, { epoch, offset }: Position): void {
    const open = this.find(name);
    if (open) open.newest ??= { epoch, offset };
  }

  /** Sends subscribers the new epoch for their positions. No events have been lost. */
  newRun(topic: string, { epoch, run }: HistoryHead): void {
    const open = this.find(topic);
    if (open?.newest) open.newest = { epoch, offset: open.newest.offset };
    for (const each of this.subscriptionsTo(topic)) {
      if (each.began || each.reached("live")) each.notify({ type: "epoch", topic, epoch: run });
    }
  }

  /** Handles lost events by ending subscriptions with `gap`, if their clients can recover. */
  eventsLost(name: string): void {
    const open = this.find(name);
    if (open) open.newest = undefined;
    for (const each of this.subscriptionsTo(name)) {
      // A subscriber that is still waiting for its starting position has missed nothing.
      if (each.topic.options.history && !each.began && !each.reached("live")) continue;
      if (each.protocol.recovers || each.protocol.reconnectsAfterGap) this.#gap(each);
      else each.caughtUp(0);
    }
  }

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

  /** Lists the topics with subscribers and, if `lingering`, those that recently had some. */
  addresses(lingering: boolean): TopicAddress[] {
    for (const name of this.dormant?.names() ?? []) this.find(name);
    if (lingering) this.dormant?.wakeLingering();
    const open = this.open.values().map((topic) => topic.address);
    return lingering ? open.concat(this.lingering.addresses()) : open;
  }

  /** Like `addresses`, but returns only the names that match `pattern`. */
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
