/** Lets only so many pieces of work run at once for each key. The others wait, in order. */
export class Slots {
  readonly #size: number;
  readonly #byKey = new Map<string, { running: number; waiting: (() => void)[] }>();

  constructor(size: number) {
    this.#size = size;
  }

  async run<Result>(key: string, work: () => Promise<Result>): Promise<Result> {
    const line = this.#byKey.get(key) ?? { running: 0, waiting: [] };
    this.#byKey.set(key, line);
    if (line.running < this.#size) line.running++;
    else await new Promise<void>((resolve) => line.waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = line.waiting.shift();
      if (next) next();
      else if (--line.running === 0) this.#byKey.delete(key);
    }
  }
}
