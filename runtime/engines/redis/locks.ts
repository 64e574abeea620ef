import type { Json } from "../../api/protocol.ts";
import { KEY_MS } from "../../stores/storage.ts";
import type { Claim } from "../engine.ts";
import { KeyBudget } from "../key-budget.ts";
import type { RedisLink } from "./link.ts";
import { REPLACE, TAKE } from "./scripts.ts";

/** If its node dies, a running packet's repeat waits this long. */
const LEASE_MS = 3000;

/** Keyed packets in Redis. A key holds `r` and a nonce while it runs, then `a` and the answer. */
export class RedisLocks {
  readonly #link: RedisLink;
  readonly #budget: KeyBudget;
  readonly #held = new Map<string, string>();

  constructor(link: RedisLink, keyBytes: number) {
    this.#link = link;
    this.#budget = new KeyBudget(keyBytes);
  }

  async claim(name: string): Promise<Claim | { json: Json }> {
    const link = this.#link;
    const keys = [link.key(name, "packet")];
    const mine = `r${link.nonce()}`;
    for (let wait = 5;; wait = Math.min(wait * 2, 200)) {
      const full = this.#budget.refusal();
      const held = await link.run<string | null>(TAKE, keys, ...full ? [] : [mine, LEASE_MS]);
      if (held?.startsWith("a")) return { json: held.slice(1) || undefined };
      if (!held && full) throw full;
      if (!held) break;
      await new Promise((resolve) => setTimeout(resolve, wait));
    }
    this.#held.set(mine, keys[0]!);
    return {
      settle: (answer, publishes) => {
        this.#held.delete(mine);
        this.#budget.spend(answer, publishes);
        // If this is lost, the lease ends, and it is like a crash.
        link.run(REPLACE, keys, mine, ...answer ? [`a${answer.json ?? ""}`, KEY_MS] : []).catch(
          () => {},
        );
      },
    };
  }

  async renew(): Promise<void> {
    await Promise.all(
      Array.from(this.#held, ([mine, key]) => this.#link.run(REPLACE, [key], mine, mine, LEASE_MS)),
    );
  }
}
