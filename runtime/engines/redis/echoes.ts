import { within } from "../../base/awaitable.ts";
import type { Feed } from "./feed.ts";
import type { Outcome, Published } from "./publish-batch.ts";

/** An event that has not come round after one or two of these is fetched. */
const TICK_MS = 200;
/** If Redis is away for longer, a publish that it has acknowledged resolves all the same. */
const LONGEST_MS = 3000;

/** One publish, which is over when Redis has acknowledged it and its event has come round. */
class Echo implements Outcome {
  readonly feed: Feed;
  /** How many ticks have passed since it was acknowledged, if it has been. */
  ticks: number | undefined;
  #heard = false;
  readonly #waiting: Map<string, Echo>;
  readonly #nonce: string;
  readonly #resolvers = Promise.withResolvers<boolean>();

  constructor(waiting: Map<string, Echo>, nonce: string, feed: Feed) {
    this.#waiting = waiting.set(nonce, this);
    this.#nonce = nonce;
    this.feed = feed;
  }

  /** Says whether there was an event. */
  get over(): Promise<boolean> {
    return this.#resolvers.promise;
  }

  resolve(published: Published | undefined): void {
    if (published && !this.#heard) this.ticks = 0;
    else this.end(published !== undefined);
  }

  reject(error: unknown): void {
    this.#waiting.delete(this.#nonce);
    this.#resolvers.reject(error);
  }

  heard(): void {
    this.#heard = true;
    if (this.ticks !== undefined) this.end(true);
  }

  end(sent: boolean): void {
    this.#waiting.delete(this.#nonce);
    this.#resolvers.resolve(sent);
  }
}

/**
 * Lets a publish wait until its event has reached this node's own subscribers, so that what a handler
 * sends next does not overtake it.
 */
export class Echoes {
  /** By nonce. */
  readonly #waiting = new Map<string, Echo>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** Give the result to the publisher, and wait for its `over`. */
  expect(nonce: string, feed: Feed): Outcome & { readonly over: Promise<boolean> } {
    this.#timer ??= setTimeout(this.#tick, TICK_MS);
    return new Echo(this.#waiting, nonce, feed);
  }

  heard(nonce: string): void {
    if (this.#waiting.size > 0) this.#waiting.get(nonce)?.heard();
  }

  readonly #tick = (): void => {
    this.#timer = this.#waiting.size > 0 ? setTimeout(this.#tick, TICK_MS) : undefined;
    for (const echo of this.#waiting.values()) {
      if (echo.ticks === undefined || ++echo.ticks !== 2) continue;
      within(LONGEST_MS, fetchMissed(echo.feed, Date.now() + LONGEST_MS)).then(() =>
        echo.end(true)
      );
    }
  };
}

/** Resolves when a check that began after this call has succeeded, or at `deadline`. */
async function fetchMissed(feed: Feed, deadline: number): Promise<void> {
  // The first may be one that was already under way.
  for (let checks = 0; checks < 2 && Date.now() < deadline;) {
    await feed.check(true).then(() => checks++, () => new Promise((wake) => setTimeout(wake, 100)));
  }
}
