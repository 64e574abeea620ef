/** Names the recorded publishes and the writes to state of one run of a keyed packet's handler. */
export class PublishNames {
  readonly #key: string;
  readonly #ordinals = new Map<string, number>();
  count = 0;

  constructor(key: string) {
    this.#key = key;
  }

  /** A second run gives its publishes the same names, if it makes them in the same order. */
  next(topic: string): string {
    const ordinal = this.#ordinals.get(topic) ?? 0;
    this.#ordinals.set(topic, ordinal + 1);
    this.count++;
    return `${this.#key}:${ordinal}:${topic}`;
  }

  /** Writes are counted for each key. */
  nextWrite(topic: string, key: string): string {
    const target = JSON.stringify([topic, key]);
    const ordinal = this.#ordinals.get(target) ?? 0;
    this.#ordinals.set(target, ordinal + 1);
    this.count++;
    return `${this.#key}:${ordinal}:${target}`;
  }

  /** An update's mark holds its value, which counts too. */
  keeps(json: string | undefined): void {
    this.count += Math.floor((json?.length ?? 0) / 256);
  }
}
