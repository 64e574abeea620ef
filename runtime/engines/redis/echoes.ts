import { sleep, within } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import type { RedisFeed } from "./feed.ts";
import type { Span } from "./span.ts";

/** Events that pub/sub has not echoed to this node within two ticks are fetched from Redis. */
const TICK_MS = 200;
/** If fetching takes longer than this, a publish that Redis acknowledged resolves anyway. */
const MAX_MS = 3000;

interface Echo {
  readonly span: Span;
  readonly feed: RedisFeed;
  received: number;
  /** Set while the publish waits for pub/sub to deliver its events to this node. Ends that wait. */
  end: (() => void) | undefined;
  ticks: number;
}

/** Makes a publish wait for local delivery, so that a handler's next message cannot overtake it. */
export class Echoes {
  readonly #byNonce = new Map<string, Echo>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Waits until the events are delivered on this node. Returns false for a duplicate publish. */
  async of(span: Span, feed: RedisFeed): Promise<boolean> {
    const echo: Echo = { span, feed, received: 0, end: undefined, ticks: 0 };
    this.#byNonce.set(span.nonce, echo);
    try {
      if (!await span.outcome.promise) return false;
      if (echo.received === span.count) return true;
      this.#timer ??= setTimeout(this.#tick, TICK_MS);
      await new Promise<void>((resolve) => echo.end = resolve);
      return true;
    } finally {
      this.#byNonce.delete(span.nonce);
    }
  }

  received(nonce: string): void {
    const echo = this.#byNonce.get(nonce);
    if (echo && ++echo.received === echo.span.count) echo.end?.();
  }

  readonly #tick = (): void => {
    this.#timer = this.#byNonce.size > 0 ? setTimeout(this.#tick, TICK_MS) : undefined;
    for (const echo of this.#byNonce.values()) {
      if (!echo.end || ++echo.ticks !== 2) continue;
      within(MAX_MS, fetchMissed(echo.feed, systemClock.now() + MAX_MS)).then(echo.end);
    }
  };
}

/** Resolves when a check that began after this call has succeeded, or at `deadline`. */
async function fetchMissed(feed: RedisFeed, deadline: number): Promise<void> {
  // Wait for two checks, since the first may have started before this call.
  for (let checks = 0; checks < 2 && systemClock.now() < deadline;) {
    await feed.check(true).then(() => checks++, () => sleep(100));
  }
}
