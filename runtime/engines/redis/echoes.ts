import { within } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import type { RedisFeed } from "./feed.ts";
import type { Span } from "./span.ts";

/** Events that have not come round after one or two of these are fetched. */
const TICK_MS = 200;
/** If Redis is away for longer, a publish that it has acknowledged resolves all the same. */
const MAX_MS = 3000;

interface Echo {
  readonly span: Span;
  readonly feed: RedisFeed;
  /** How many of its events have come round. */
  heard: number;
  /** Given once Redis has acknowledged it, if some have not. */
  end: (() => void) | undefined;
  ticks: number;
}

/**
 * Lets a publish wait until its event has reached this node's own subscribers, so that what a handler
 * sends next does not overtake it.
 */
export class Echoes {
  /** By nonce. */
  readonly #waiting = new Map<string, Echo>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Says whether there were events, or only a repeat. */
  async of(span: Span, feed: RedisFeed): Promise<boolean> {
    const echo: Echo = { span, feed, heard: 0, end: undefined, ticks: 0 };
    this.#waiting.set(span.nonce, echo);
    try {
      if (!await span.outcome.promise) return false;
      if (echo.heard === span.count) return true;
      this.#timer ??= setTimeout(this.#tick, TICK_MS);
      await new Promise<void>((resolve) => echo.end = resolve);
      return true;
    } finally {
      this.#waiting.delete(span.nonce);
    }
  }

  heard(nonce: string): void {
    const echo = this.#waiting.get(nonce);
    if (echo && ++echo.heard === echo.span.count) echo.end?.();
  }

  readonly #tick = (): void => {
    this.#timer = this.#waiting.size > 0 ? setTimeout(this.#tick, TICK_MS) : undefined;
    for (const echo of this.#waiting.values()) {
      if (!echo.end || ++echo.ticks !== 2) continue;
      within(MAX_MS, fetchMissed(echo.feed, systemClock.now() + MAX_MS)).then(echo.end);
    }
  };
}

/** Resolves when a check that began after this call has succeeded, or at `deadline`. */
async function fetchMissed(feed: RedisFeed, deadline: number): Promise<void> {
  // The first may be one that was already under way.
  for (let checks = 0; checks < 2 && systemClock.now() < deadline;) {
    await feed.check(true).then(() => checks++, () => new Promise((wake) => setTimeout(wake, 100)));
  }
}
