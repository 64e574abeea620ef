import type { Json } from "../api/protocol.ts";
import { limitExceeded, type RouteError } from "../base/errors.ts";
import { textBytes } from "../collections/footprint.ts";
import { Queue } from "../collections/queue.ts";
import { KEY_MS } from "../stores/storage.ts";

/** About what a store spends on one key, besides its value. */
const KEY_OVERHEAD = 256;

/** Counts what this node's keyed packets have left behind, until it expires. */
export class KeyBudget {
  readonly #max: number;
  /** One entry for each second in which something was spent. */
  readonly #spent = new Queue<{ until: number; bytes: number }>();
  #bytes = 0;

  constructor(keyBytes: number) {
    this.#max = keyBytes;
  }

  /** The error for a new key, if there is no room for one. */
  refusal(): RouteError | undefined {
    const now = Date.now();
    while (this.#spent.length > 0 && this.#spent.at(0)!.until <= now) {
      this.#bytes -= this.#spent.shift()!.bytes;
    }
    if (this.#bytes >= this.#max) return limitExceeded("keyBytes", this.#max);
  }

  spend(answer: { readonly json: Json } | undefined, publishes: number): void {
    const bytes = KEY_OVERHEAD * (publishes + (answer ? 1 : 0)) + textBytes(answer?.json ?? "");
    const until = Math.ceil((Date.now() + KEY_MS) / 1000) * 1000;
    const last = this.#spent.at(this.#spent.length - 1);
    if (last?.until === until) last.bytes += bytes;
    else this.#spent.push({ until, bytes });
    this.#bytes += bytes;
  }
}
