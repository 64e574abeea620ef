import { limitExceeded, RouteError } from "../../base/errors.ts";

const MIN_SHARE = 32 * 1024 * 1024;
const SHARES = 8;

/** Bounds what resumable streams keep: each one, each sender's together, and all together. */
export class StreamShares {
  readonly #streamBytes: number;
  readonly #share: number;
  readonly #bySender = new Map<string, number>();
  #total = 0;

  constructor(streamBytes: number) {
    this.#streamBytes = streamBytes;
    this.#share = Math.max(MIN_SHARE, streamBytes * SHARES);
  }

  /** Throws if a stream's chunks would have too many bytes. */
  checkLength(bytes: number): void {
    if (bytes > this.#streamBytes) throw limitExceeded("streamBytes", this.#streamBytes);
  }

  /** Counts memory, or throws if there is no room for it. */
  spend(sender: string, bytes: number): void {
    const own = (this.#bySender.get(sender) ?? 0) + bytes;
    if (own > this.#share || this.#total + bytes > this.#share * SHARES) {
      const whose = own > this.#share ? "One sender's" : "All";
      throw new RouteError(
        "limit_exceeded",
        `${whose} kept streams take too much. streamBytes sets that.`,
      );
    }
    this.#bySender.set(sender, own);
    this.#total += bytes;
  }

  refund(sender: string, bytes: number): void {
    const own = this.#bySender.get(sender)! - bytes;
    if (own > 0) this.#bySender.set(sender, own);
    else this.#bySender.delete(sender);
    this.#total -= bytes;
  }
}
