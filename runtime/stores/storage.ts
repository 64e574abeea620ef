import type { AppEvents } from "../api/events.ts";
import type { Appended, AppendOptions, StoreDriver } from "../api/store-driver.ts";
import type { Store } from "../api/store.ts";
import { type Awaitable, isThenable, within } from "../base/awaitable.ts";
import { type Cancel, type Clock, systemClock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import { messageOf, RouteError } from "../base/errors.ts";
import { type Attempt, scopedStore } from "./store.ts";

/** The first character of every stored name says whose it is. */
export const Space = {
  app: "a",
  topic: "t",
  history: "h",
  /** Which of a topic's positions count. */
  runs: "v",
  /** The answers to keyed packets. */
  answer: "r",
  /** The publishes that keyed packets have made. */
  once: "o",
  /** Topics that are open, or were a moment ago. */
  lingering: "l",
  /** Counters, where memory does not last. */
  tally: "c",
  /** The entries of topics' state. */
  state: "s",
  /** What is known of each topic's state as a whole. */
  stateHead: "m",
  /** Resumable streams that have started. */
  stream: "e",
  // Only a home, on Cloudflare, has the rest.
  /** The gateways that have subscribers to each topic. */
  watchers: "w",
  member: "p",
  /** The latest that each gateway is known to be in. */
  generation: "g",
  /** The gateways that lack news which has been acknowledged. */
  debt: "d",
  lease: "n",
} as const;

/** How long the store remembers a keyed packet: its answer, and the publishes that it made. */
export const KEY_MS = 300_000;

export const SWEEP_MS = 60_000;
const REPORT_PAUSE_MS = 5000;
const CHECK_MS = 2000;
/** Anyone can ask whether the server is ready, so an answer is used for this long. */
const CHECK_PAUSE_MS = 500;

/** An application's store: who gets which part of it, and what happens when it fails. */
export class Storage {
  readonly driver: StoreDriver;
  readonly app: Store;
  readonly #events: Emitter<AppEvents>;
  readonly #stopSweeping: Cancel | undefined;
  #lastFailure: { readonly error?: unknown; readonly until: number } = { until: 0 };
  #check: { readonly ready: Promise<boolean>; until: number } | undefined;

  /** Without a `clock`, sweeping is left to the host. */
  constructor(driver: StoreDriver, events: Emitter<AppEvents>, clock: Clock | undefined) {
    this.driver = driver;
    this.#events = events;
    this.app = scopedStore(driver, Space.app, this.attempt);
    const sweep = (): void => void events.attempt(() => driver.sweep(), { source: "store" });
    this.#stopSweeping = clock?.every(SWEEP_MS, sweep);
  }

  /** No topic's name holds `//`, so no topic's keys reach into another's. */
  ofTopic(name: string): Store {
    return scopedStore(this.driver, `${Space.topic}${name}//`, this.attempt);
  }

  /** The cause of a failure goes to the log, and the caller gets `unavailable`. */
  readonly attempt: Attempt = <T>(work: () => Awaitable<T>): Awaitable<T> => {
    try {
      return this.#watched(work());
    } catch (error) {
      return this.#fail(error);
    }
  };

  /** An `attempt` to append, without the closure that each publish would pay for. */
  append(
    logs: Pick<StoreDriver, "append">,
    log: string,
    text: string,
    options: AppendOptions,
  ): Awaitable<Appended> {
    try {
      return this.#watched(logs.append(log, text, options));
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** Whether a write would be kept now. */
  ready(): Awaitable<boolean> {
    const { remote } = this.driver;
    if (!remote) return true;
    if (this.#check && this.#check.until > performance.now()) return this.#check.ready;
    const passed = remote.check().then(() => true, () => false);
    const ready = within(CHECK_MS, passed).then((answered) => answered && passed);
    const check = this.#check = { ready, until: Infinity };
    passed.then(() => check.until = performance.now() + CHECK_PAUSE_MS);
    return ready;
  }

  async close(): Promise<void> {
    this.#stopSweeping?.();
    await this.driver.close();
  }

  #watched<T>(result: Awaitable<T>): Awaitable<T> {
    return isThenable(result) ? result.then(undefined, this.#fail) : result;
  }

  readonly #fail = (error: unknown): never => {
    // All the writes of a commit fail with the same error, and all calls of an outage for one reason.
    const [last, now] = [this.#lastFailure, systemClock.now()];
    const isOutage = this.driver.remote && now < last.until &&
      messageOf(error) === messageOf(last.error);
    if (error !== last.error && !isOutage) {
      this.#lastFailure = { error, until: now + REPORT_PAUSE_MS };
      this.#events.report(error, { source: "store" });
    }
    throw new RouteError("unavailable", "The store is unavailable.");
  };
}
