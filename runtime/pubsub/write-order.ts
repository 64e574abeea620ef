import { type Awaitable, isThenable, promised, within } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import { Queue } from "../collections/queue.ts";

/** The longest that a hung store or engine may delay removing a subscriber, which may be a ban. */
const MAX_WAIT_MS = 1000;
/** Placeholders for "every topic" and "no topic". Neither can be a real topic's name. */
const [ALL, NONE] = ["*", ""];

interface Step {
  readonly topics: readonly string[];
  /** Returns a promise if later steps have to wait for this one. */
  run(): Promise<unknown> | void;
}

/**
 * Orders removals of subscribers with this node's publishes and state writes, awaited or not. A
 * removal waits for earlier writes to its topics, so that they reach the subscriber. Later writes
 * wait until the removal has begun. On Redis Cluster they can still overtake it on the way to
 * another node, unless the application awaits the removal.
 */
export class WriteOrder {
  readonly #writesInFlight = new Map<string, number>();
  readonly #queuedByTopic = new Map<string, number>();
  readonly #queue = new Queue<Step>();
  readonly #removals = new Set<Promise<unknown>>();
  #onWritten: (() => void) | undefined;

  /** Starts a write now, or after any queued removals from its topic. */
  write<T>(topic: string, start: () => Awaitable<T>): Awaitable<T> {
    if (!this.#isHeld(topic)) return this.#track(topic, start());
    return this.after(topic, () => this.#track(topic, start()));
  }

  /** Like `write`, but for work that later removals need not wait for, such as a read. */
  after<T>(topic: string, start: () => Awaitable<T>): Awaitable<T> {
    return this.#isHeld(topic) ? this.#later([topic], start) : start();
  }

  /** Runs a direct send to connections after queued removals from `topic`, and earlier sends. */
  send<T>(topic: string = NONE, start: () => Awaitable<T>): Awaitable<T> {
    return this.holdsSends(topic) ? this.#later([NONE, topic], start) : start();
  }

  holdsSends(topic: string = NONE): boolean {
    return this.#isHeld(NONE) || this.#isHeld(topic);
  }

  /** Whether a removal from these topics (by default, all) would have to wait. */
  mustWait(topics: readonly string[] = [ALL]): boolean {
    return this.#isHeld(NONE) ||
      topics.some((topic) => this.#isHeld(topic) || this.#isRunning(topic));
  }

  /** Runs `remove` after earlier writes to `topics`, or at once if there are none. */
  remove<T>(topics: readonly string[] | undefined, remove: () => Awaitable<T>): Promise<T> {
    const removal = this.mustWait(topics)
      ? this.#inTurn(topics ?? [ALL], remove)
      : promised(remove);
    const forget = (): boolean => this.#removals.delete(removal);
    this.#removals.add(removal);
    removal.then(forget, forget);
    return removal;
  }

  settled(): Promise<unknown> {
    return Promise.allSettled(this.#removals);
  }

  #later<T>(topics: readonly string[], start: () => Awaitable<T>): Promise<T> {
    return new Promise((resolve) => this.#enqueue({ topics, run: () => resolve(promised(start)) }));
  }

  #inTurn<T>(topics: readonly string[], remove: () => Awaitable<T>): Promise<T> {
    const deadline = systemClock.now() + MAX_WAIT_MS;
    return new Promise((resolve) =>
      this.#enqueue({
        topics,
        run: () => this.#written(topics, deadline).then(() => resolve(promised(remove))),
      })
    );
  }

  #isHeld(topic: string): boolean {
    const held = this.#queuedByTopic;
    return held.size > 0 && (topic === ALL || held.has(topic) || held.has(ALL));
  }

  #isRunning(topic: string): boolean {
    return topic === ALL ? this.#writesInFlight.size > 0 : this.#writesInFlight.has(topic);
  }

  #track<T>(topic: string, result: Awaitable<T>): Awaitable<T> {
    if (!isThenable(result)) return result;
    count(this.#writesInFlight, topic, 1);
    const done = (): void => {
      count(this.#writesInFlight, topic, -1);
      this.#onWritten?.();
    };
    result.then(done, done);
    return result;
  }

  async #written(topics: readonly string[], deadline: number): Promise<void> {
    const isDone = (): boolean => !topics.some((topic) => this.#isRunning(topic));
    if (isDone() || deadline <= systemClock.now()) return;
    const done = new Promise<void>((resolve) => this.#onWritten = () => isDone() && resolve());
    await within(deadline - systemClock.now(), done);
    this.#onWritten = undefined;
  }

  #enqueue(step: Step): void {
    for (const topic of step.topics) count(this.#queuedByTopic, topic, 1);
    this.#queue.push(step);
    if (this.#queue.length === 1) void this.#drain();
  }

  async #drain(): Promise<void> {
    for (let step; (step = this.#queue.at(0)); this.#queue.shift()) {
      const waiting = step.run();
      if (waiting) await waiting;
      for (const topic of step.topics) count(this.#queuedByTopic, topic, -1);
    }
  }
}

function count(counts: Map<string, number>, topic: string, change: number): void {
  const sum = (counts.get(topic) ?? 0) + change;
  if (sum > 0) counts.set(topic, sum);
  else counts.delete(topic);
}
