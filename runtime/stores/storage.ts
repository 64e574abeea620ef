import type { Emitter } from "../app/events.ts";
import { type Awaitable, isThenable } from "../awaitable.ts";
import { RouteError } from "../errors.ts";
import type { StoreDriver } from "./driver.ts";
import { type Attempt, scopedStore, type Store } from "./store.ts";

/** The first character of every stored name says whose it is. */
export const Space = {
  app: "a",
  topic: "t",
  history: "h",
  /** The answers to keyed packets. */
  answer: "r",
  /** The publishes that keyed packets have made. */
  once: "o",
} as const;

const SWEEP_MS = 60_000;

/** An application's store: who gets which part of it, and what happens when it fails. */
export class Storage {
  readonly driver: StoreDriver;
  readonly app: Store;
  readonly #events: Emitter;
  readonly #sweeper: ReturnType<typeof setInterval>;
  #lastFailure: unknown;

  constructor(driver: StoreDriver, events: Emitter) {
    this.driver = driver;
    this.#events = events;
    this.app = scopedStore(driver, Space.app, this.attempt);
    const sweep = (): void => void events.attempt(() => driver.sweep(), { source: "store" });
    this.#sweeper = setInterval(sweep, SWEEP_MS);
  }

  /** No topic's name holds `//`, so no topic's keys reach into another's. */
  ofTopic(name: string): Store {
    return scopedStore(this.driver, `${Space.topic}${name}//`, this.attempt);
  }

  /** The cause of a failure goes to the log, and the caller gets `unavailable`. */
  readonly attempt: Attempt = <T>(work: () => Awaitable<T>): Awaitable<T> => {
    try {
      const result = work();
      return isThenable(result) ? result.then(undefined, this.#fail) as PromiseLike<T> : result;
    } catch (error) {
      return this.#fail(error);
    }
  };

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    await this.driver.close();
  }

  readonly #fail = (error: unknown): never => {
    // All the writes of a commit fail with the same error.
    if (error !== this.#lastFailure) {
      this.#lastFailure = error;
      this.#events.report(error, { source: "store" });
    }
    throw new RouteError("unavailable", "The store is unavailable.");
  };
}
