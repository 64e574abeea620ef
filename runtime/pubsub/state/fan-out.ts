import { systemClock } from "../../base/clock.ts";
import type { Flusher } from "../../connections/flusher.ts";
import type { TopicState } from "../../state/topic-state.ts";
import type { FeedSource, Shared, StateFeed } from "./feed.ts";
import type { StateWindow } from "./window.ts";

/** Socket writes are expensive, so a topic with many subscribers batches for up to this long. */
const MAX_PAUSE_MS = 33;
const PAUSE_MS_EACH = 1 / 3;
const MIN_PAUSE_MS = 4;

/** Sends a topic's state changes to subscribers. Those at the same version share one frame. */
export class FanOut implements FeedSource {
  readonly topic: string;
  readonly state: TopicState;
  readonly feeds = new Map<StateFeed, StateWindow>();
  /** One promise for each subscription that is still being restored after hibernation. */
  readonly restoring = new Set<Promise<void>>();
  shared: Map<number, Shared> | undefined;
  /** How many subscriptions receive this state or own entries in it. */
  users = 0;
  readonly #flusher: Flusher;
  #flushScheduled = false;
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
      this.#scheduleFlush();
    };
  }

  #scheduleFlush(): void {
    if (this.#flushScheduled) return;
    this.#flushScheduled = true;
    const pause = Math.min(MAX_PAUSE_MS, this.feeds.size * PAUSE_MS_EACH);
    const wait = pause < MIN_PAUSE_MS
      ? 0
      : Math.min(pause, this.#flushedAt + pause - systemClock.now());
    if (wait > 0) setTimeout(this.#flush, wait);
    else this.#flusher.beforeFlush(this.#flush);
  }

  readonly #flush = (): void => {
    this.#flushScheduled = false;
    this.#flushedAt = systemClock.now();
    this.shared = new Map();
    for (const [feed, window] of this.feeds) window.offer(feed);
    this.shared = undefined;
  };
}
