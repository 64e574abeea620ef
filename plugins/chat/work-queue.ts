import { KeyedSemaphore } from "./keyed-semaphore.ts";

export interface Requester {
  readonly user: string;
  readonly ip: string;
}

/** Runs `work` when the queue has room. `work` must not wait on the same queue, or may deadlock. */
export type Enqueue = <Result>(work: () => Promise<Result>) => Promise<Result>;

const SLICE_MS = 5;
/** Also pause after this many tasks, for platforms whose clock is frozen while code runs. */
const MAX_IN_SLICE = 32;

/**
 * A queue for expensive work. It runs a few tasks at once, pauses so that sockets can be read, and
 * lets no user or address take every slot. The runtime's own pacing misses what handlers do after
 * an await, so with an in-memory store they could starve the event loop.
 */
export class WorkQueue {
  readonly #byUser: KeyedSemaphore;
  readonly #byIp: KeyedSemaphore;
  readonly #all: KeyedSemaphore;
  #began = 0;
  #count = 0;
  #pause: Promise<void> | undefined;

  constructor(atOnce: number) {
    this.#byUser = new KeyedSemaphore(atOnce / 4);
    this.#byIp = new KeyedSemaphore(atOnce / 2);
    this.#all = new KeyedSemaphore(atOnce);
  }

  for({ user, ip }: Requester): Enqueue {
    return (work) =>
      this.#byUser.run(
        user,
        () => this.#byIp.run(ip, () => this.#all.run("", () => this.#run(work))),
      );
  }

  async #run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (Date.now() - this.#began > SLICE_MS || ++this.#count > MAX_IN_SLICE) {
      await (this.#pause ??= this.#yieldToSockets());
    }
    return work();
  }

  async #yieldToSockets(): Promise<void> {
    // Use both timers. With only one, Deno or Bun can continue without reading its sockets.
    await new Promise((resolve) => setTimeout(() => setImmediate(resolve), 0));
    this.#pause = undefined;
    this.#began = Date.now();
    this.#count = 0;
  }
}
