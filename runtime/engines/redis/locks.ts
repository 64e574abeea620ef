import { sleep } from "../../base/awaitable.ts";
import { NEVER } from "../../stores/driver.ts";
import { KEY_MS } from "../../stores/storage.ts";
import type { ClaimOptions, ClaimOutcome, Locks } from "../engine.ts";
import type { RedisLink } from "./link.ts";
import type { Peers } from "./peers.ts";
import { REPLACE, TAKE, TALLY } from "./scripts.ts";

/** A claim's expiry. If its node dies, a retry of the packet waits at most this long. */
const CLAIM_MS = 3000;
const MAX_POLL_MS = 200;

/** Locks in Redis. A packet's key holds `r<nonce>` while its handler runs, then `a<answer>`. */
export class RedisLocks implements Locks {
  readonly #link: RedisLink;
  readonly #peers: Peers;
  /** This node's claims: maps each `r<nonce>` value to the Redis key that holds it. */
  readonly #held = new Map<string, string>();

  constructor(link: RedisLink, peers: Peers) {
    this.#link = link;
    this.#peers = peers;
  }

  async claim(name: string, { lookOnly, attempt }: ClaimOptions): Promise<ClaimOutcome> {
    const link = this.#link;
    const [key, mine] = [link.key(name, "packet"), `r${link.nonce()}`];
    const held = await link.run<string | null>(TAKE, [key], ...lookOnly ? [] : [mine, CLAIM_MS]);
    if (held?.startsWith("a")) return { answer: held.slice(1) };
    if (held) return await sleep(Math.min(5 * 2 ** attempt, MAX_POLL_MS)).then(() => "busy");
    if (lookOnly) return "free";
    this.#held.set(mine, key);
    return {
      settle: (answer) => {
        this.#held.delete(mine);
        // If this write is lost, the claim expires, as it would after a crash.
        const value = answer === undefined ? [] : [`a${answer}`, KEY_MS];
        link.run(REPLACE, [key], mine, ...value).catch(() => {});
      },
    };
  }

  async renewClaims(): Promise<void> {
    await Promise.all(
      Array.from(this.#held, ([mine, key]) => this.#link.run(REPLACE, [key], mine, mine, CLAIM_MS)),
    );
  }

  async lease(name: string, ms: number): Promise<boolean> {
    const [link, key] = [this.#link, this.#link.key(name, "lease")];
    return await link.run(REPLACE, [key], link.node, link.node, Math.ceil(ms)) === 1;
  }

  async leasedElsewhere(name: string): Promise<boolean> {
    const holder = await this.#link.run<string | null>(TAKE, [this.#link.key(name, "lease")]);
    return !!holder && holder !== this.#link.node && this.#peers.has(holder);
  }

  tally(name: string, windowMs: number, limit: number = NEVER): Promise<number> {
    return this.#link.run(TALLY, [this.#link.key(name, "tally")], windowMs, limit);
  }
}
