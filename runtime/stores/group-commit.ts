import { stopwatch } from "../base/clock.ts";

interface Waiting<Write> {
  readonly write: Write;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Groups the writes of one event-loop turn into one commit, and runs commits one at a time. */
export class GroupCommit<Write> {
  /** Must be atomic, and return one result for each write. */
  readonly #commit: (writes: Write[]) => Promise<unknown[]>;
  readonly #maxWaitMs: number;
  #failures = 0;
  #gathering: Waiting<Write>[] | undefined;
  #last: Promise<unknown> = Promise.resolve();

  /** Queued work is rejected if it has waited over `maxWaitMs` and work ahead of it has failed. */
  constructor(commit: (writes: Write[]) => Promise<unknown[]>, maxWaitMs: number = Infinity) {
    this.#commit = commit;
    this.#maxWaitMs = maxWaitMs;
  }

  write<Result>(write: Write): Promise<Result> {
    const group = this.#gathering ?? this.#gather();
    return new Promise((resolve, reject) => group.push({ write, resolve, reject }));
  }

  /** Runs `work` after the writes so far, and before any later one. */
  alone<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#gathering = undefined;
    return this.between(work);
  }

  /** Runs `work` after the queued commits. Later writes may still join one of those commits. */
  between<Result>(work: () => Promise<Result>): Promise<Result> {
    const [since, failures] = [stopwatch(), this.#failures];
    const result = this.#last.then(() => {
      if (failures === this.#failures || stopwatch() - since <= this.#maxWaitMs) {
        return work();
      }
      throw new Error("The writes ahead of this one took too long, and failed.");
    });
    this.#last = result.catch(() => this.#failures++);
    return result;
  }

  settled(): Promise<unknown> {
    return this.#last;
  }

  #gather(): Waiting<Write>[] {
    const group: Waiting<Write>[] = [];
    this.alone(async () => {
      await new Promise((resolve) => setImmediate(resolve));
      if (this.#gathering === group) this.#gathering = undefined;
      const results = await this.#commit(group.map(({ write }) => write));
      group.forEach(({ resolve }, index) => resolve(results[index]));
    }).catch((error) => {
      if (this.#gathering === group) this.#gathering = undefined;
      group.forEach(({ reject }) => reject(error));
    });
    return this.#gathering = group;
  }
}
