import type { AppEvents } from "../api/events.ts";
import type { Appended, AppendOptions, StoreDriver } from "../api/store-driver.ts";
import type { Store } from "../api/store.ts";
import { type Awaitable, isThenable, within } from "../base/awaitable.ts";
import { type Cancel, type Clock, stopwatch, systemClock } from "../base/clock.ts";
import type { Emitter } from "../base/emitter.ts";
import { messageOf, RouteError } from "../base/errors.ts";
import { type Attempt, scopedStore } from "./store.ts";

/** The one-character prefix of each kind of stored key or log. */
export const Space = {
  app: "a",
  topic: "t",
  history: "h",
  /** Records which offsets in a topic's history can still be trusted after a store loses writes. */
  runs: "v",
  /** The saved answers to packets that have an idempotency key. */
  answer: "r",
  /** The publishes made under each idempotency key, so that a retry does not repeat them. */
  once: "o",
  /** Topics that have subscribers, or had some a moment ago. */
  lingering: "l",
  /** The counters of `app.tally`, on hosts that lose their memory when they sleep. */
  tally: "c",
  state: "s",
  /** The header of each topic's state. */
  stateHead: "m",
  stream: "e",
  // The rest are used only on Cloudflare, by the Durable Objects that store topics.
  /** For each topic, the Durable Objects whose sockets are subscribed to it. */
  watchers: "w",
  member: "p",
  /** For each Durable Object that holds sockets, a count that rises when it loses them all. */
  generation: "g",
  /** The Durable Objects that have yet to confirm an update whose sender was told it succeeded. */
  debt: "d",
  lease: "n",
} as const;

/** How long a packet's idempotency key is remembered, with its answer and its publishes. */
export const KEY_MS = 300_000;

export const SWEEP_MS = 60_000;
const REPORT_PAUSE_MS = 5000;
const CHECK_MS = 2000;
/** How long a readiness result is cached, because anyone can request a check. */
const CHECK_PAUSE_MS = 500;

/** Divides the store between the application and its topics, and reports its failures. */
export class Storage {
  readonly driver: StoreDriver;
  readonly app: Store;
  readonly #events: Emitter<AppEvents>;
  readonly #stopSweeping: Cancel | undefined;
  #lastFailure: { readonly error?: unknown; readonly until: number } = { until: 0 };
  #check: { readonly ready: Promise<boolean>; until: number } | undefined;

  /** Without a `clock`, no timer deletes expired data, and the platform must call `sweep`. */
  constructor(driver: StoreDriver, events: Emitter<AppEvents>, clock: Clock | undefined) {
    this.driver = driver;
    this.#events = events;
    this.app = scopedStore(driver, Space.app, this.attempt);
    const sweep = (): void => void events.attempt(() => driver.sweep(), { source: "store" });
    this.#stopSweeping = clock?.every(SWEEP_MS, sweep);
  }

  /** A topic's name cannot contain `//`, so two topics' keys never overlap. */
  ofTopic(name: string): Store {
    return scopedStore(this.driver, `${Space.topic}${name}//`, this.attempt);
  }

  /** Runs a driver call. A failure is reported, and the caller gets the error `unavailable`. */
  readonly attempt: Attempt = <T>(work: () => Awaitable<T>): Awaitable<T> => {
    try {
      return this.#watched(work());
    } catch (error) {
      return this.#fail(error);
    }
  };

  /** Appends with the same error handling as `attempt`, but allocates no closure. */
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

  /** Whether the store can accept a write now. */
  ready(): Awaitable<boolean> {
    const { remote } = this.driver;
    if (!remote) return true;
    if (this.#check && this.#check.until > stopwatch()) return this.#check.ready;
    const passed = remote.check().then(() => true, () => false);
    const ready = within(CHECK_MS, passed).then((answered) => answered && passed);
    const check = this.#check = { ready, until: Infinity };
    passed.then(() => check.until = stopwatch() + CHECK_PAUSE_MS);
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
    // Skip duplicate reports: the same error object, or the same message during an outage.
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
