import { KeyedSemaphore } from "./keyed-semaphore.ts";

/** Whom a piece of work is for. */
export interface Requester {
  readonly user: string;
  readonly ip: string;
}

/** Runs a piece of work in its turn. That work must not wait for another turn in the same line. */
export type Enqueue = <Result>(work: () => Promise<Result>) => Promise<Result>;

const SLICE_MS = 5;
/** For a host whose clock stands still while code runs. */
const MAX_IN_SLICE = 32;

/**
 * The line for one kind of dear work. The runtime paces packets, but not what their handlers do
 * after a wait, and a store that answers from memory never lets sockets be read. So only a few
 * pieces run at once, with pauses, and no user or address can fill the line.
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
    // With only one of the two, Deno or Bun can go on without reading.
    await new Promise((resolve) => setTimeout(() => setImmediate(resolve), 0));
    this.#pause = undefined;
    this.#began = Date.now();
    this.#count = 0;
  }
}
