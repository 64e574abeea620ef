import { systemClock } from "../../base/clock.ts";
import type { Flusher } from "../../connections/flusher.ts";
import type { TopicState } from "../../state/topic-state.ts";
import type { FeedSource, Shared, StateFeed } from "./feed.ts";
import type { StateWindow } from "./window.ts";

/** A write to each subscriber is the cost, so a large topic gathers its changes for up to this long. */
const MAX_PAUSE_MS = 33;
const PAUSE_MS_EACH = 1 / 3;
const MIN_PAUSE_MS = 4;

/** Passes one topic's changes to its feeds, in one frame for all that have had the same. */
export class FanOut implements FeedSource {
  readonly topic: string;
  readonly state: TopicState;
  readonly feeds = new Map<StateFeed, StateWindow>();
  /** Each settles when a subscription from before a sleep has its feed again. */
  readonly restoring = new Set<Promise<void>>();
  shared: Map<number, Shared> | undefined;
  /** How many subscriptions have a feed, or own entries. */
  users = 0;
  readonly #flusher: Flusher;
  #booked = false;
  #flushedAt = 0;

  constructor(topic: string, state: TopicState, flusher: Flusher) {
    this.topic = topic;
    this.state = state;
    this.#flusher = flusher;
    let { generation } = state.map;
    state.onChange = () => {
      if (state.renumbers && generation !== state.map.generation) {
        ({ generation } = state.map);
        for (const feed of this.feeds.keys()) feed.renumbered();
      }
      this.#book();
    };
  }

  #book(): void {
    if (this.#booked) return;
    this.#booked = true;
    const pause = Math.min(MAX_PAUSE_MS, this.feeds.size * PAUSE_MS_EACH);
    const wait = pause < MIN_PAUSE_MS
      ? 0
      : Math.min(pause, this.#flushedAt + pause - systemClock.now());
    if (wait > 0) setTimeout(this.#flush, wait);
    else this.#flusher.beforeFlush(this.#flush);
  }

  readonly #flush = (): void => {
    this.#booked = false;
    this.#flushedAt = systemClock.now();
    this.shared = new Map();
    for (const [feed, window] of this.feeds) window.offer(feed);
    this.shared = undefined;
  };
}
