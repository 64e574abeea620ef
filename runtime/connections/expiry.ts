import { LONGEST_DELAY } from "../shape.ts";

/** The moment at which a connection's credentials run out, or by which it must have shown some. */
export class Expiry {
  readonly #expire: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** In milliseconds since 1970. */
  at: number | undefined;

  constructor(expire: () => void) {
    this.#expire = expire;
  }

  set(at: number | undefined): void {
    this.at = at;
    clearTimeout(this.#timer);
    if (at === undefined) return;
    const wait = Math.min(Math.max(at - Date.now(), 0), LONGEST_DELAY);
    this.#timer = setTimeout(() => Date.now() < at ? this.set(at) : this.#expire(), wait);
  }
}
