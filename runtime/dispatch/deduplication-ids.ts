/** Generates deduplication ids for the publishes and state writes of an idempotent handler. */
export class DeduplicationIds {
  readonly #key: string;
  readonly #ordinals = new Map<string, number>();
  count = 0;

  constructor(key: string) {
    this.#key = key;
  }

  /** A retry gets the same ids, provided that it publishes in the same order. */
  next(topic: string): string {
    const ordinal = this.#ordinals.get(topic) ?? 0;
    this.#ordinals.set(topic, ordinal + 1);
    this.count++;
    return `${this.#key}:${ordinal}:${topic}`;
  }

  nextWrite(topic: string, key: string): string {
    const target = JSON.stringify([topic, key]);
    const ordinal = this.#ordinals.get(target) ?? 0;
    this.#ordinals.set(target, ordinal + 1);
    this.count++;
    return `${this.#key}:${ordinal}:${target}`;
  }

  /** A state update's result is stored for retries, so count one more key per 256 characters. */
  countResult(json: string | undefined): void {
    this.count += Math.floor((json?.length ?? 0) / 256);
  }
}
