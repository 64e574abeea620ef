import { type Awaitable, isThenable, promised, within } from "../base/awaitable.ts";
import { systemClock } from "../base/clock.ts";
import { Queue } from "../collections/queue.ts";

/** How long a store or an engine that hangs may put off a removal, which may be a ban. */
const MAX_WAIT_MS = 1000;
/** These stand for every topic, and for none. No topic has such a name. */
const [ALL, NONE] = ["*", ""];

interface Step {
  readonly topics: readonly string[];
  /** Gives a promise if the steps behind it have to wait for that. */
  run(): Promise<unknown> | void;
}

/**
 * Keeps removals of subscribers in order with this node's publishes and writes to state, awaited or
 * not. A removal waits for the earlier writes to its topics, so that they reach the subscriber, and
 * the later ones wait until it has begun. On Redis Cluster those can still overtake it on the way to
 * another node, unless the application awaits the removal.
 */
export class WriteOrder {
  /** By topic: how many writes are under way. */
  readonly #running = new Map<string, number>();
  /** By topic: how many steps in the queue concern it. */
  readonly #held = new Map<string, number>();
  readonly #queue = new Queue<Step>();
  readonly #removals = new Set<Promise<unknown>>();
  /** Called after each write while a removal waits. */
  #onWritten: (() => void) | undefined;

  /** Starts a write now, or after the removals that are waiting. */
  write<T>(topic: string, start: () => Awaitable<T>): Awaitable<T> {
    if (!this.#isHeld(topic)) return this.#track(topic, start());
    return this.after(topic, () => this.#track(topic, start()));
  }

  /** Likewise for work that no removal has to wait for, such as a read. */
  after<T>(topic: string, start: () => Awaitable<T>): Awaitable<T> {
    return this.#isHeld(topic) ? this.#later([topic], start) : start();
  }

  /** Likewise for an event that is sent to connections, which may be a topic's. These keep their order. */
  send<T>(topic: string = NONE, start: () => Awaitable<T>): Awaitable<T> {
    return this.holdsSends(topic) ? this.#later([NONE, topic], start) : start();
  }

  holdsSends(topic: string = NONE): boolean {
    return this.#isHeld(NONE) || this.#isHeld(topic);
  }

  /** Whether a removal from these topics would have to wait. Without any, it is from all. */
  mustWait(topics: readonly string[] = [ALL]): boolean {
    return this.#isHeld(NONE) ||
      topics.some((topic) => this.#isHeld(topic) || this.#isRunning(topic));
  }

  /** Runs `remove` in its turn, which is at once unless writes are under way. */
  remove<T>(topics: readonly string[] | undefined, remove: () => Awaitable<T>): Promise<T> {
    const removal = this.mustWait(topics)
      ? this.#inTurn(topics ?? [ALL], remove)
      : promised(remove);
    const forget = (): boolean => this.#removals.delete(removal);
    this.#removals.add(removal);
    removal.then(forget, forget);
    return removal;
  }

  /** Resolves when the removals that have been asked for are over. */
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
    const held = this.#held;
    return held.size > 0 && (topic === ALL || held.has(topic) || held.has(ALL));
  }

  #isRunning(topic: string): boolean {
    return topic === ALL ? this.#running.size > 0 : this.#running.has(topic);
  }

  #track<T>(topic: string, result: Awaitable<T>): Awaitable<T> {
    if (!isThenable(result)) return result;
    count(this.#running, topic, 1);
    const done = (): void => {
      count(this.#running, topic, -1);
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
    for (const topic of step.topics) count(this.#held, topic, 1);
    this.#queue.push(step);
    if (this.#queue.length === 1) void this.#drain();
  }

  async #drain(): Promise<void> {
    for (let step; (step = this.#queue.at(0)); this.#queue.shift()) {
      const waiting = step.run();
      if (waiting) await waiting;
      for (const topic of step.topics) count(this.#held, topic, -1);
    }
  }
}

function count(counts: Map<string, number>, topic: string, change: number): void {
  const sum = (counts.get(topic) ?? 0) + change;
  if (sum > 0) counts.set(topic, sum);
  else counts.delete(topic);
}
