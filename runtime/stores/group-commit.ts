interface Waiting<Write> {
  readonly write: Write;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Gathers one turn's writes into one commit, and runs commits one after another. */
export class GroupCommit<Write> {
  /** Keeps all of the writes or none, and gives a result for each. */
  readonly #commit: (writes: Write[]) => Promise<unknown[]>;
  readonly #patience: number;
  #failures = 0;
  #gathering: Waiting<Write>[] | undefined;
  #last: Promise<unknown> = Promise.resolve();

  /** Work that has waited for longer than `patience`, behind some that failed, is refused. */
  constructor(commit: (writes: Write[]) => Promise<unknown[]>, patience: number = Infinity) {
    this.#commit = commit;
    this.#patience = patience;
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

  /** Runs `work` after the writes so far, and while no commit is under way. */
  between<Result>(work: () => Promise<Result>): Promise<Result> {
    const [since, failures] = [performance.now(), this.#failures];
    const result = this.#last.then(() => {
      if (failures === this.#failures || performance.now() - since <= this.#patience) return work();
      throw new Error("The writes ahead of this one took too long, and failed.");
    });
    this.#last = result.catch(() => this.#failures++);
    return result;
  }

  /** Resolves when the writes so far have been kept or refused. */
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
