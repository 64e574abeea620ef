import { RouteError } from "../base/errors.ts";
import { textBytes } from "../collections/footprint.ts";
import { Tallies } from "../limits/tallies.ts";
import { KEY_MS } from "../stores/storage.ts";

const MIN_SHARE = 32 * 1024 * 1024;
/** Answers up to this length are bounded well enough by the rate of packets. */
const SMALL = 256;

/** Keeps the large answers of one user, or one address's guests, from filling `keyBytes` for all. */
export class AnswerShares {
  readonly #share: number;
  readonly #spent = new Tallies();

  constructor(keyBytes: number) {
    this.#share = Math.max(MIN_SHARE, Math.floor(keyBytes / 8));
  }

  /** Throws if the sender has had its share. */
  check(sender: string): void {
    if (this.#spent.get(sender) < this.#share) return;
    throw new RouteError(
      "limit_exceeded",
      `One sender's share of the limit keyBytes (${this.#share}) was exceeded.`,
    );
  }

  spend(sender: string, json: string | undefined): void {
    if (json !== undefined && json.length > SMALL) this.#spent.add(sender, KEY_MS, textBytes(json));
  }
}
