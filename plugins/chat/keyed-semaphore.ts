export class KeyedSemaphore {
  readonly #size: number;
  readonly #byKey = new Map<string, { running: number; waiting: (() => void)[] }>();

  constructor(size: number) {
    this.#size = size;
  }

  async run<Result>(key: string, work: () => Promise<Result>): Promise<Result> {
    const queue = this.#byKey.get(key) ?? { running: 0, waiting: [] };
    this.#byKey.set(key, queue);
    if (queue.running < this.#size) queue.running++;
    else await new Promise<void>((resolve) => queue.waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = queue.waiting.shift();
      if (next) next();
      else if (--queue.running === 0) this.#byKey.delete(key);
    }
  }
}
