import type { Json } from "../../../api/protocol.ts";
import { newEpoch } from "../../../stores/driver.ts";
import { Space } from "../../../stores/storage.ts";
import type { Claim } from "../../engine.ts";
import { KeyBudget } from "../../key-budget.ts";
import type { Homes } from "./homes.ts";

/** Claims keyed packets at their homes. */
export class GatewayLocks {
  readonly #homes: Homes;
  readonly #budget: KeyBudget;
  readonly #handlerMs: number;

  constructor(homes: Homes, keyBytes: number, handlerMs: number) {
    this.#homes = homes;
    this.#budget = new KeyBudget(keyBytes);
    this.#handlerMs = handlerMs;
  }

  async claim(key: string): Promise<Claim | { json: Json }> {
    const [homes, about, token] = [this.#homes, Space.answer + key, newEpoch()];
    const settle = (answer?: { json: Json }): void =>
      homes.tell(about, "settle", { key, token, answer });
    for (;;) {
      const full = this.#budget.refusal();
      const outcome = await homes.call(about, "claim", {
        key,
        token,
        ms: this.#handlerMs,
        may: !full,
      }, "repeatable")
        .catch((error) => {
          // It may have been granted.
          settle();
          throw error;
        });
      if (outcome === "claimed") break;
      if (outcome === "free") throw full;
      if (outcome !== "busy") return { json: outcome.json };
    }
    return {
      settle: (answer, publishes) => {
        this.#budget.spend(answer, publishes);
        settle(answer);
      },
    };
  }
}
